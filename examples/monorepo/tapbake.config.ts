import { defineConfig } from 'tapbake'

const port = Number(process.env.PORT ?? 4173)
const env = { PORT: String(port) }

export default defineConfig({
  presets: ['standard'],
  plugins: [
    [
      'workspaces',
      {
        tasks: {
          build: { deps: ['^build'], outputs: ['dist'] },
          start: { deps: ['build'], env, service: { ready: { port } } },
          'e2e#test': { deps: ['server#start'], env },
        },
      },
    ],
  ],
})
