# Keeps what do_install made under the task's hash, and restores it from there in place of building it again.

RESULT = "${RESULTS_DIR}/${PN}-${BB_TASKHASH}.tar"

keep_result() {
    mkdir -p "${RESULTS_DIR}"
    tar -C "${D}" -cf "${RESULT}.part" .
    mv "${RESULT}.part" "${RESULT}"
}
do_install[postfuncs] += "keep_result"

do_install_setscene() {
    tar -C "${D}" -xf "${RESULT}"
}
do_install_setscene[cleandirs] = "${D}"
addtask install_setscene

BB_HASHFILENAME = "${PN}"
BB_HASHCHECK_FUNCTION = "find_results"

def find_results(sq_data, d, **kwargs):
    def result(task):
        return '%s/%s-%s.tar' % (d.getVar('RESULTS_DIR'), sq_data['hashfn'][task], sq_data['hash'][task])
    return {task for task in sq_data['hash'] if os.path.exists(result(task))}
