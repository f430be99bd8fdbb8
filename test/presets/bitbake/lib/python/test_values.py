import unittest

import bb.cache
import bb.exceptions
import bb.filter
from bb import utils


class Versions(unittest.TestCase):
    def test_order(self):
        rising = ['1.0~rc1', '1.0~rc2', '1.0', '1.0-r1', '1.0-r10', '1.0a', '1.0+git', '1.0.0', '1.2', '1.10', '1:0.1']
        for index, lower in enumerate(rising):
            self.assertEqual(utils.vercmp_string(lower, lower), 0)
            for higher in rising[index + 1:]:
                self.assertLess(utils.vercmp_string(lower, higher), 0, (lower, higher))
                self.assertGreater(utils.vercmp_string(higher, lower), 0, (lower, higher))

    def test_triples(self):
        self.assertEqual(utils.split_version('>= 2:1.0-rc-r3'), (2, '1.0-rc', 'r3'))
        self.assertEqual(utils.vercmp((None, '1.01', 'r0'), ('0', '1.1', 'r0')), 0)

    def test_operators(self):
        operators = ['=', '==', '!=', '<', '<<', '<=', '>', '>>', '>=']
        for other, holding in (('3', '!= < << <='), ('2', '= == <= >='), ('1', '!= > >> >=')):
            self.assertEqual([op for op in operators if utils.vercmp_string_op('2', other, op)], holding.split())
        self.assertRaisesRegex(utils.VersionStringException, '~>', utils.vercmp_string_op, '1', '2', '~>')

    def test_semver(self):
        texts = ['1.2.3', '1.2.3-rc.1+b5', '1.2', '01.2.3', '1.2.3-01', 'v1.2.3']
        self.assertEqual(list(filter(utils.is_semver, texts)), texts[:2])


class Dependencies(unittest.TestCase):
    def test_names(self):
        self.assertEqual(utils.explode_deps('a (>= 1.0) perl(Foo) c ( = 2 ) d'), ['a', 'perl(Foo)', 'c', 'd'])

    def test_constraints(self):
        found = utils.explode_dep_versions2('z (>=1.0), a z ( < 2 ) a')
        self.assertEqual(list(found.items()), [('a', []), ('z', ['>= 1.0', '< 2'])])
        self.assertEqual(utils.join_deps(found), 'a, z (>= 1.0), z (< 2)')
        self.assertEqual(list(utils.explode_dep_versions2('z a', sort=False)), ['z', 'a'])
        single = utils.explode_dep_versions('b (= 1) a')
        self.assertEqual(single, {'a': None, 'b': '= 1'})
        self.assertEqual(utils.join_deps(single, commasep=False), 'a b (= 1)')

    def test_bad_constraints(self):
        self.assertRaisesRegex(utils.VersionStringException, r'\(1.0\)', utils.explode_dep_versions2, 'a (1.0)')
        self.assertRaisesRegex(utils.VersionStringException, 'no name', utils.explode_dep_versions2, '(= 1) a')


class Words(unittest.TestCase):
    def test_booleans(self):
        self.assertEqual([utils.to_boolean(one, 'unset') for one in ('YES', '1', 2, 'n', 'False', '0', '', None)],
                         [True, True, True, False, False, False, 'unset', 'unset'])
        self.assertRaisesRegex(ValueError, 'maybe', utils.to_boolean, 'maybe')

    def test_small_helpers(self):
        self.assertEqual(utils.filter_string('c a b', ['c', 'x', 'a']), 'a c')
        self.assertEqual(utils.prune_suffix('gcc-cross', ['', '-native', '-cross'], None), 'gcc')
        self.assertEqual([utils.to_filemode(mode) for mode in ('022', '0o755', 18)], [0o22, 0o755, 18])


class Filters(unittest.TestCase):
    def test_chain(self):
        steps = ['bb.utils.explode_deps(val)[0] + " c b"', ' ', 'remove(val, "c")', 'sort(suffix(val, "-x"))']
        self.assertEqual(bb.filter.apply_filters('z (= 1)', steps + ['prefix(val, "n")']), 'nb-x nz-x')

    def test_only_registered_functions(self):
        self.assertRaises(NameError, bb.filter.apply_filters, 'a', ['open(val)'])
        bb.filter.filter_proc(name='my.text.shout')(str.upper)
        self.assertEqual(bb.filter.apply_filters('a', ['my.text.shout(val)']), 'A')


class VirtualNames(unittest.TestCase):
    def test_round_trip(self):
        for name, parts in {'/a.bb': ('/a.bb', '', ''), 'mc:x:/a.bb': ('/a.bb', '', 'x'),
                            'mc:x:virtual:multilib:lib32:/a.bb': ('/a.bb', 'multilib:lib32', 'x')}.items():
            self.assertEqual(bb.cache.virtualfn2realfn(name), parts)
            self.assertEqual(bb.cache.realfn2virtual(*parts), name)

    def test_variants(self):
        self.assertEqual([bb.cache.variant2virtual('f', one) for one in ('', 'native', 'mc:x:', 'mc:x:native')],
                         ['f', 'virtual:native:f', 'mc:x:f', 'mc:x:virtual:native:f'])


class Exceptions(unittest.TestCase):
    def test_format(self):
        try:
            {}['key']
        except KeyError as error:
            text = ''.join(bb.exceptions.format_exception(KeyError, error, error.__traceback__, limit=1))
        self.assertRegex(text, r"in test_format\n +\{\}\['key'\]\nKeyError: 'key'")
        self.assertEqual(bb.exceptions.to_string(SystemExit(3)), 'Exited with "3"')
