do_build[dirs] = "${TOPDIR}/out"
do_build() {
    tar -cf firmware.tar -C "${TOPDIR}/../out" .
}
