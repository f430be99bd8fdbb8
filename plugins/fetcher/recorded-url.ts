// The form in which stamps, revisions and hashes name a URL. It is stored, so it must not change.
import { hash } from 'node:crypto'

const LOGIN = /([a-z][\w+.-]*:\/\/)([^/\s]*)@/gi
const SECRET_QUERY = /([?&][\w.-]*(?:token|key|secret|sig|signature|password|credential|auth)=)([^&\s'"]+)/gi

/** Logins and tokens are blanked, so a source stays the same when they are renewed. */
export function recordedForm(text: string): string {
  return (
    text
      .replace(LOGIN, (all, scheme: string, login: string) =>
        /ssh|sftp/.test(scheme) && !login.includes(':') ? all : `${scheme}***@`,
      )
      // A plain `key` is as likely to name the file as to open it.
      .replace(SECRET_QUERY, (_, name: string, value: string) =>
        /^.key=$/i.test(name) ? `${name}***${hash('sha256', value).slice(0, 10)}` : `${name}***`,
      )
  )
}
