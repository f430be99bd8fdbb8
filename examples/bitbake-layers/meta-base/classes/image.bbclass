# Packs the programs of the recipes in DEPENDS as a root file system, with owners and a device that only root could make.

fakeroot do_install() {
    mkdir -p bin dev
    for name in ${DEPENDS}; do
        cp "${INSTALL_DIR}/$name"/bin/* bin/
    done
    mknod dev/console c 5 1
    chown -R 0:0 .
    tar --numeric-owner --sort=name -cf "${D}/${PN}.tar" bin dev
}
do_install[cleandirs] += "${B}"
