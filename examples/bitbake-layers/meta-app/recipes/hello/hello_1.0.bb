SUMMARY = "A program that uses libgreet"
LICENSE = "Apache-2.0"
DEPENDS = "libgreet"

SRC_URI = "file://hello.c"

do_compile() {
    ${CC} ${CFLAGS} -I "${INSTALL_DIR}/libgreet/include" -o hello hello.c "${INSTALL_DIR}/libgreet/lib/libgreet.a"
}

do_install() {
    install -D hello "${D}/bin/hello"
}
