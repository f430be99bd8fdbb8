SUMMARY = "A library that greets"
LICENSE = "MIT"

SRC_URI = "https://example.org/libgreet-${PV}.tar.gz;striplevel=1 file://spelling.patch"
SRC_URI[sha256sum] = "3e3e1cf9f710b58d6c42668e8fce22a003193e5fbfd3447234ffbcbc3a7dcbb2"

do_compile() {
    ${CC} ${CFLAGS} -c greet.c
    ar rcs libgreet.a greet.o
}

do_install() {
    install -D -m 644 libgreet.a "${D}/lib/libgreet.a"
    install -D -m 644 greet.h "${D}/include/greet.h"
}
