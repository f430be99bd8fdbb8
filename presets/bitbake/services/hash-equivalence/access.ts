// Who may do what on a hash equivalence server: anonymous clients as far as they are allowed, and one account everything.
import { hash, timingSafeEqual } from 'node:crypto'
import { UsageError } from 'tapbake'
import * as v from 'valibot'
import { type Command, command, type Offer, type Service } from '../rpc/server.ts'

const PERMISSIONS = ['@read', '@report', '@db-admin'] as const
type Permission = (typeof PERMISSIONS)[number]

export const ALL_PERMISSIONS = PERMISSIONS.join()

const Login = v.object({ username: v.string(), token: v.string() })

export interface Access {
  readonly anonymous: readonly Permission[]
  readonly admin: v.InferOutput<typeof Login> | undefined
}

export function parsePermissions(list: string): Permission[] {
  const named = list.split(/[\s,]+/).filter((name) => name && name !== '@none')
  const unknown = named.find((name) => !PERMISSIONS.includes(name as Permission))
  if (unknown) throw new UsageError(`--anon-perms takes @none, ${PERMISSIONS.join(', ')}, and not ${unknown}`)
  return named as Permission[]
}

function neededFor(name: string): Permission[] {
  if (/^(gc-|get-db-|remove$|clean-unused$)/.test(name)) return ['@db-admin']
  return name === 'report-equiv' ? ['@read', '@report'] : ['@read']
}

const digestOf = ({ username, token }: v.InferOutput<typeof Login>): Buffer =>
  hash('sha256', JSON.stringify([username, token]), 'buffer')

/** `dryReport` answers a report and stores nothing, so that a build that may only read goes on. */
export function offerFor({ anonymous, admin }: Access, service: Service, dryReport: Command): Offer {
  let held = anonymous
  return {
    commands: {
      ...service.commands,
      report: (output) => (held.includes('@report') ? service.commands.report : dryReport)?.(output),
      ...(admin && {
        auth: command(Login, (login) => {
          if (!timingSafeEqual(digestOf(login), digestOf(admin))) throw new Error('the user name or password is wrong')
          held = PERMISSIONS
          return { username: admin.username, permissions: ['@all'] }
        }),
      }),
    },
    streams: service.streams,
    admit(name) {
      const missing = name === 'auth' || name === 'ping' ? [] : neededFor(name).filter((each) => !held.includes(each))
      if (missing.length > 0) throw new Error(`"${name}" needs a login, since it takes ${missing.join(' and ')}`)
    },
  }
}
