"""Runs one module of tests, and prints how each ended, as JSON on descriptor 3."""

import json
import os
import sys
import unittest


class Recorder(unittest.TestResult):
    def __init__(self):
        super().__init__()
        self.passed = []

    def addSuccess(self, test):
        self.passed.append(test)


result = Recorder()
unittest.defaultTestLoader.loadTestsFromName(sys.argv[1]).run(result)
outcomes = [{'name': test.id()} for test in result.passed]
outcomes += [{'name': test.id(), 'skipped': reason} for test, reason in result.skipped]
outcomes += [{'name': test.id(), 'failure': text} for test, text in result.failures + result.errors]
outcomes += [{'name': test.id(), 'failure': 'it was expected to fail'} for test in result.unexpectedSuccesses]
with os.fdopen(3, 'w') as report:
    json.dump(outcomes, report)
