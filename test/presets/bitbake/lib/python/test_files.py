import hashlib
import os
import shutil
import stat
import struct
import subprocess
import tempfile
import threading
import unittest
import zipfile
from pathlib import Path
from unittest import mock

import bb.acl
import bb.compress.lz4
import bb.compress.zstd
import bb.xattr
from bb import utils
from scratch import ScratchTest


class Folders(ScratchTest):
    def test_mkdirhier(self):
        utils.mkdirhier('a/b')
        utils.mkdirhier(Path('a/b'))
        self.assertTrue(os.path.isdir('a/b'))
        self.assertRaises(FileExistsError, utils.mkdirhier, self.write('file'))
        with self.assertLogs('BitBake') as logs:
            self.assertRaises(bb.BBHandledException, utils.mkdirhier, 'x/${UNSET}')
        self.assertIn('x/${UNSET}', logs.output[0])

    def test_remove(self):
        for name in ('a.o', 'b.o', 'keep/file', '-tree/deep/file'):
            self.write(name)
        os.symlink('keep', 'link')
        utils.remove('*.o')
        utils.remove('absent')
        utils.remove('link', recurse=True)
        utils.prunedir('-tree')
        self.assertEqual([str(path) for path in Path().rglob('*')], ['keep', 'keep/file'])

    def test_home_is_never_removed(self):
        kept = self.write('home/file')
        with utils.environment(HOME=os.path.abspath('home')):
            self.assertRaisesRegex(ValueError, 'dangerous', utils.prunedir, 'home/')
            self.assertRaisesRegex(ValueError, 'dangerous', utils.remove, 'ho*', True)
        self.assertTrue(kept.exists())

    def test_which(self):
        plain, program = (str(self.write(*file).absolute()) for file in (('a/x', '', 0o644), ('b/x', '', 0o755)))
        self.assertEqual(utils.which('none:a:b', 'x', history=True), (plain, ['none/x', 'a/x']))
        self.assertEqual(utils.which('a:b', 'x', direction=1), program)
        self.assertEqual(utils.which('a:b', 'x', executable=True), program)
        self.assertEqual(utils.which(None, 'x'), '')

    def test_paths(self):
        self.write('a/b/file')
        os.symlink('a', 'alias')
        self.assertTrue(utils.path_is_descendant('a/b/file', 'alias'))
        self.assertFalse(utils.path_is_descendant('a', 'a/b'))
        self.assertFalse(utils.is_path_on_nfs('/proc/not yet/there'))

    def test_umask_and_mkstemp(self):
        with utils.umask(0o077):
            os.mkdir('private')
        self.assertEqual(stat.S_IMODE(os.stat('private').st_mode), 0o700)
        handle, name = utils.mkstemp('.x', 'pre', 'private')
        os.close(handle)
        self.assertRegex(name, r'private/pre\w{20,}\.x$')


class Copying(ScratchTest):
    def test_copy_keeps_mode_and_time_and_spares_other_links(self):
        os.utime(self.write('source', 'new', 0o4750), (5, 7))
        os.link(self.write('target', 'old'), 'twin')
        self.assertEqual(utils.copyfile('source', 'target'), 7)
        self.assertEqual((Path('target').read_text(), Path('twin').read_text()), ('new', 'old'))
        self.assertEqual((stat.S_IMODE(os.stat('target').st_mode), os.stat('target').st_mtime), (0o4750, 7))

    def test_links_and_pipes_stay_what_they_are(self):
        os.symlink('nowhere', 'link')
        os.mkfifo('pipe')
        self.assertTrue(utils.copyfile('link', 'link2') and utils.copyfile('pipe', 'pipe2'))
        self.assertEqual(os.readlink('link2'), 'nowhere')
        self.assertTrue(Path('pipe2').is_fifo())

    def test_failures_warn(self):
        with self.assertLogs('BitBake') as logs:
            self.assertIs(utils.copyfile('absent', 'x'), False)
            self.assertIsNone(utils.movefile('absent', 'x'))
        self.assertEqual(['absent' in line for line in logs.output], [True, True])
        self.assertEqual(os.listdir(), [])

    def test_move_into_a_folder(self):
        self.write('file')
        os.mkdir('folder')
        self.assertEqual(utils.movefile('file', 'folder', newmtime=9), 9)
        self.assertEqual((os.listdir(), os.stat('folder/file').st_mtime), (['folder'], 9))

    @unittest.skipUnless(os.access('/dev/shm', os.W_OK), 'needs a second file system at /dev/shm')
    def test_move_across_file_systems(self):
        with tempfile.TemporaryDirectory(dir='/dev/shm') as far:
            self.write('file', 'moved', 0o751)
            utils.movefile('file', f'{far}/file')
            utils.rename(f'{far}/file', 'back')
            self.assertEqual((os.listdir(), os.listdir(far)), (['back'], []))
        self.assertEqual((Path('back').read_text(), stat.S_IMODE(os.stat('back').st_mode)), ('moved', 0o751))

    def test_break_hardlinks(self):
        os.link(self.write('a'), 'b')
        self.assertTrue(utils.break_hardlinks('a'))
        self.assertEqual((os.stat('a').st_nlink, Path('a').read_text()), (1, 'text'))


class Digests(ScratchTest):
    def test_files(self):
        for text in ('', 'x' * 600000):
            self.write('file', text)
            for name in ('md5', 'sha1', 'sha256', 'sha384', 'sha512'):
                self.assertEqual(getattr(utils, f'{name}_file')('file'), hashlib.new(name, text.encode()).hexdigest())

    def test_go_hash_is_that_of_a_sha256sum_listing(self):
        with zipfile.ZipFile('module.zip', 'w') as archive:
            for name in ('m/z', 'go.mod'):
                archive.write(self.write(name, name))
        for path, members in (('module.zip', ['go.mod', 'm/z']), ('go.mod', ['go.mod'])):
            listing = subprocess.check_output(['sha256sum', *members])
            self.assertEqual(utils.goh1_file(path), hashlib.sha256(listing).hexdigest())


class Locks(ScratchTest):
    def test_exclusive(self):
        with utils.fileslocked(['new/a.lock']):
            self.assertIsNone(utils.lockfile('new/a.lock', shared=True, retry=False))
            self.assertNotEqual(subprocess.call(['flock', '-n', 'new/a.lock', 'true']), 0)
        self.assertEqual(os.listdir('new'), [])

    def test_shared_lock_outlives_its_first_holder(self):
        first, second = (utils.lockfile('a' * 300 + '.lock', shared=True) for _ in range(2))
        utils.unlockfile(first)
        self.assertIsNone(utils.lockfile('a' * 300 + '.lock', retry=False))
        utils.unlockfile(second)
        self.assertEqual(os.listdir(), [])

    def test_no_update_is_lost(self):
        counter = self.write('counter', '0')

        def count(_):
            for _ in range(50):
                with utils.fileslocked(['lock']):
                    counter.write_text(str(int(counter.read_text()) + 1))

        threads = [threading.Thread(target=count, args=(number,)) for number in range(4)]
        for step in ('start', 'join'):
            for thread in threads:
                getattr(thread, step)()
        self.assertEqual(counter.read_text(), '200')

    def test_a_lock_that_cannot_be_made_is_an_error(self):
        self.write('file')
        with self.assertLogs('BitBake') as logs:
            self.assertRaises(bb.BBHandledException, utils.lockfile, 'file/a.lock')
        self.assertIn('file/a.lock', logs.output[0])

    def test_thread_locks(self):
        lock = threading.Lock()
        with utils.lock_timeout(lock), utils.lock_timeout_nocheck(lock, 0) as again:
            self.assertFalse(again)
        self.assertFalse(lock.locked())


class Compression(ScratchTest):
    def check(self, module, program, **options):
        if not shutil.which(program):
            self.skipTest(f'needs {program}')
        with module.open('packed', 'wt', encoding='utf-8', **options) as file:
            file.write('één\n' * 100000)
        self.assertEqual(subprocess.check_output([program, '-dc', 'packed']).decode(), 'één\n' * 100000)
        with module.open(open('packed', 'rb'), 'rt', encoding='utf-8') as file:
            self.assertEqual(file.readline(), 'één\n')
        with module.open(Path('packed')) as file:
            self.assertEqual(len(file.read()), 600000)
        os.truncate('packed', 20)
        with self.assertRaisesRegex(OSError, 'packed'), module.open('packed', stderr=subprocess.DEVNULL) as file:
            file.read()

    def test_zstd(self):
        self.check(bb.compress.zstd, 'zstd', num_threads=2, compresslevel=5)

    @unittest.skipUnless(shutil.which('pzstd'), 'needs pzstd')
    def test_several_threads_write_the_bytes_of_pzstd(self):
        with bb.compress.zstd.open('packed', 'wb', num_threads=2) as file:
            file.write(b'data')
        expected = subprocess.check_output(['pzstd', '-p', '2', '-c'], input=b'data')
        self.assertEqual(Path('packed').read_bytes(), expected)

    def test_lz4(self):
        self.check(bb.compress.lz4, 'lz4')

    def test_missing_program_is_named(self):
        with mock.patch.dict(os.environ, PATH=os.getcwd()):
            self.assertRaisesRegex(OSError, 'zstd is needed', bb.compress.zstd.open, 'packed', 'wb')


class Attributes(ScratchTest):
    def set_attribute(self, name, value):
        try:
            os.setxattr(self.write('file'), name, value)
        except OSError as error:
            self.skipTest(f'the file system refuses {name}: {error}')

    def entries(self, kind=bb.acl.ACL_TYPE_ACCESS):
        return [str(entry) for entry in bb.acl.ACL.from_path('file', kind).entries()]

    def test_extended_attributes(self):
        self.set_attribute('user.colour', b'red')
        self.assertEqual(bb.xattr.get_all_xattr('file')['user.colour'], b'red')
        self.assertIsNone(bb.xattr.getxattr('file', 'user.absent'))

    def test_list_from_the_mode(self):
        self.write('file', mode=0o640)
        self.assertEqual(self.entries(), ['user::rw-', 'group::r--', 'other::---'])
        self.assertEqual(self.entries(bb.acl.ACL_TYPE_DEFAULT), [])

    def test_stored_list(self):
        rows = ((1, 6, 0), (2, 5, 0), (4, 4, 0), (16, 7, 0), (32, 0, 0))
        self.set_attribute('system.posix_acl_access', b'\2\0\0\0' + b''.join(struct.pack('<HHI', *r) for r in rows))
        self.assertEqual(self.entries(), ['user::rw-', 'user:root:r-x', 'group::r--', 'mask::rwx', 'other::---'])
