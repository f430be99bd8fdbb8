python do_fetch() {
    bb.fetch2.Fetch((d.getVar('SRC_URI') or '').split(), d).download()
}
do_fetch[dirs] = "${DL_DIR}"
do_fetch[network] = "1"
do_fetch[vardeps] = "SRC_URI"
do_fetch[file-checksums] = "${@bb.fetch2.get_checksum_file_list(d)}"
addtask fetch

python do_unpack() {
    bb.fetch2.Fetch((d.getVar('SRC_URI') or '').split(), d).unpack(d.getVar('S'))
}
do_unpack[cleandirs] = "${S}"
addtask unpack after do_fetch

do_patch() {
    for file in *.patch; do
        [ ! -e "$file" ] || patch -p1 -i "$file"
    done
}
do_patch[dirs] = "${S}"
addtask patch after do_unpack

do_compile() {
    :
}
do_compile[dirs] = "${B}"
do_compile[deptask] = "do_install"
addtask compile after do_patch

do_install() {
    :
}
do_install[dirs] = "${B}"
do_install[cleandirs] = "${D}"
addtask install after do_compile

do_build() {
    :
}
do_build[noexec] = "1"
addtask build after do_install
