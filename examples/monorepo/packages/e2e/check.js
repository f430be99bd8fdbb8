import assert from 'node:assert'

const response = await fetch(`http://127.0.0.1:${process.env.PORT}/tester`)
assert.match(await response.text(), /^Hello, tester,/)
