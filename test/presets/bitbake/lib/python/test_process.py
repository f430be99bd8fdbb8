import logging
import os
import subprocess
import sys
import unittest
from unittest import mock

import bb
from bb import utils
from scratch import ScratchTest


def in_child(code):
    script = f'import os, socket\nfrom bb.utils import *\n{code}'
    return subprocess.check_output([sys.executable, '-c', script], text=True)


class Environment(unittest.TestCase):
    def test_allow_lists(self):
        with mock.patch.dict(os.environ, {'HOME': '/h', 'A': '1', 'B': '2', 'BB_ENV_EXTRAWHITE': 'A'}, clear=True):
            self.assertEqual(utils.clean_environment(), {'B': '2'})
            os.environ['BB_ENV_PASSTHROUGH'] = 'C'
            self.assertEqual(utils.approved_variables(), ['C', 'BB_ENV_PASSTHROUGH', 'A', 'BB_ENV_EXTRAWHITE'])

    def test_temporary_values(self):
        with mock.patch.dict(os.environ, {'A': '1'}, clear=True):
            with utils.environment(A='2', B='3'):
                self.assertEqual(dict(os.environ), {'A': '2', 'B': '3'})
            self.assertEqual(dict(os.environ), {'A': '1'})


class System(unittest.TestCase):
    def test_name(self):
        self.assertEqual(in_child('set_process_name("baker"); print(open("/proc/self/comm").read())').strip(), 'baker')

    def test_io_priority(self):
        self.assertIn('best-effort: prio 6', in_child('ioprio_set(0, 2, 6); os.system("ionice")'))

    def test_network_namespace(self):
        if subprocess.call(['unshare', '-Un', 'true'], stderr=subprocess.DEVNULL):
            self.skipTest('needs user namespaces')
        self.assertEqual(in_child('''
outside = os.readlink("/proc/self/ns/net")
disable_network()
enable_loopback_networking()
server = socket.create_server(("127.0.0.1", 0))
socket.create_connection(server.getsockname())
print(os.getuid(), os.readlink("/proc/self/ns/net") == outside)'''), f'{os.getuid()} False\n')

    def test_descriptors_and_users(self):
        reader, writer = os.pipe()
        with open(reader) as file, open(writer):
            utils.nonblockingfd(file)
            self.assertFalse(os.get_blocking(reader))
        self.assertEqual((utils.is_local_uid('0'), utils.is_local_uid(3999999999)), (True, False))


class Code(ScratchTest):
    def test_shared_globals(self):
        with mock.patch.dict(utils._context, double=lambda value, plus=0: 2 * value + plus):
            self.assertEqual(utils.better_eval('double(a) + b', {'a': 2}, {'b': 1}), 5)
            self.assertEqual(utils.exec_flat_python_func('double', 4, plus=1), 9)
        self.assertNotIn('b', utils.get_context())

    def test_failures_are_reported_with_their_place(self):
        with self.assertLogs('BitBake') as logs:
            self.assertRaises(bb.BBHandledException, utils.better_exec, 'a = 0\n1 / a', {}, realfile='x.bb')
            self.assertRaises(bb.BBHandledException, utils.better_compile, 'if', 'f', 'y.bb', lineno=6)
        self.assertRegex(logs.output[0], r'"x.bb", line 2.*\n +1 / a\nException: ZeroDivisionError')
        self.assertIn('"y.bb", line 7', logs.output[1])
        self.assertRaises(ZeroDivisionError, utils.better_exec, '1 / 0', {}, pythonexception=True)

    def test_plugins(self):
        self.write('plugins/a.py', 'NAME = "a"')
        self.write('plugins/b.py', 'def plugin_init(plugins): return len(plugins)')
        self.write('plugins/__init__.py', 'raise SystemExit')
        plugins = []
        utils.load_plugins(None, plugins, 'plugins')
        self.assertEqual([plugins[0].NAME, *plugins[1:]], ['a', 1])

    def test_log_catcher(self):
        logger, catcher = logging.Logger('private'), utils.LogCatcher()
        logger.addHandler(catcher)
        logger.info('quiet')
        logger.warning('%s', 'loud')
        self.assertEqual(catcher.messages, ['WARNING: loud'])
