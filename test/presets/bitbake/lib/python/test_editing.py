import os
import unittest
from pathlib import Path

from bb import utils
from scratch import ScratchTest

RECIPE = '''# note
A = "one \\
  two"

A:append = ' three'
B ?= "b"

do_it() {
    echo ${A}
}
'''


class EditMetadata(unittest.TestCase):
    def edit(self, variables, result, **options):
        changed, lines = utils.edit_metadata(RECIPE.splitlines(True), variables, lambda *_: result, **options)
        self.assertTrue(changed)
        return ''.join(lines)

    def test_what_the_editor_sees(self):
        seen = []

        def note(name, value, operator, lines):
            seen.append((name, value, operator))
            return value, None, 0, True

        result = utils.edit_metadata(RECIPE.splitlines(True), ['A', 'B', 'do_it()'], note, match_overrides=True)
        self.assertEqual(result, (False, RECIPE.splitlines(True)))
        self.assertEqual(seen, [('A', 'one   two', '='), ('A:append', ' three', '='), ('B', 'b', '?='),
                                ('do_it()', '\n    echo ${A}\n', '')])

    def test_values_and_lists(self):
        for result, text in ((('c', '+=', 0, True), 'B += "c"'), (([], None, 0, False), 'B ?= ""'),
                             ((['x', 'y'], None, -1, True), 'B ?= "x \\\n      y \\\n      "'),
                             ((['x'], None, '\t', False), 'B ?= " \\\n\tx \\\n\t"')):
            self.assertEqual(self.edit(['B'], result), RECIPE.replace('B ?= "b"', text))

    def test_function(self):
        self.assertTrue(self.edit(['do_it()'], (['a', 'b'], None, 2, True)).endswith('\ndo_it() {\n  a\n  b\n}\n'))

    def test_deleting_leaves_one_blank_line(self):
        self.assertTrue(self.edit(['A', 'B'], (None, None, 0, True), match_overrides=True).startswith('# note\n\ndo'))

    def test_unclosed_value(self):
        self.assertRaisesRegex(ValueError, 'A is never closed', utils.edit_metadata, ['A = "x \\\n'], ['A'], None)


class EditLayers(ScratchTest):
    def edit(self, text, add=None, remove=None):
        os.makedirs('conf', exist_ok=True)
        Path('conf/bblayers.conf').write_bytes(text.encode())
        result = utils.edit_bblayers_conf('conf/bblayers.conf', add, remove)
        return Path('conf/bblayers.conf').read_bytes().decode(), result

    def test_add_and_remove(self):
        self.assertEqual(self.edit('BBLAYERS ?= "/a/ /x/b"\nC = "c"\n', ['/a', '/c/'], ['*/b', '/none']),
                         ('BBLAYERS ?= " \\\n  /a \\\n  /c \\\n  "\nC = "c"\n', (['/a'], ['/none'])))

    def test_one_line_each_stays_so(self):
        text, _ = self.edit('BBLAYERS += "/a"\nBBLAYERS += "/b"', '/c', '/a')
        self.assertEqual(text, 'BBLAYERS += "/b"\nBBLAYERS += "/c"\n')

    def test_adds_to_the_assignment_that_counts(self):
        text, _ = self.edit('BBLAYERS = "/a"\nBBLAYERS = "/b"\n', '/a')
        self.assertEqual(text, 'BBLAYERS = "/a"\nBBLAYERS = " \\\n  /b \\\n  /a \\\n  "\n')

    def test_topdir_is_understood(self):
        text = 'BBLAYERS = "${TOPDIR}/a ${TOPDIR}/../b"\n'
        _, result = self.edit(text, os.path.abspath('a'), os.path.abspath('../b'))
        self.assertEqual(result, ([os.path.abspath('a')], []))

    def test_byte_order_mark_and_line_ends_stay(self):
        text, _ = self.edit('\ufeffBBLAYERS = "/é"\r\n', '/b')
        self.assertEqual(text, '\ufeffBBLAYERS = " \\\r\n  /é \\\r\n  /b \\\r\n  "\r\n')

    def test_another_encoding_is_named(self):
        Path('wide').write_text('BBLAYERS = "/a"', encoding='utf-16')
        self.assertRaisesRegex(ValueError, 'wide is in UTF-16', utils.edit_bblayers_conf, 'wide', '/b', None)

    def test_no_assignment(self):
        self.assertRaisesRegex(ValueError, 'conf/bblayers.conf', self.edit, 'A = "b"\n', '/a')
