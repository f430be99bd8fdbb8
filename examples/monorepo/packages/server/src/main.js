import { createServer } from 'node:http'
import { greet } from 'greeting'

const { PORT } = process.env

createServer((request, response) => {
  console.log(request.method, request.url)
  response.end(greet(request.url.slice(1) || 'world'))
}).listen(PORT, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${PORT}`))
