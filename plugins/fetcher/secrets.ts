const LOGIN = /([a-z][\w+.-]*:\/\/)([^/\s]*)@/gi
const SECRET_QUERY = /([?&][\w.-]*=)[^&\s'"]*[^&\s'":,.)]/gi

/** Blanks the logins and tokens of any URL in the text, and the given secrets wherever they stand. */
export function redact(text: string, secrets: readonly (string | undefined)[] = []): string {
  // Over HTTP a lone user name is often a token; over SSH it is only a name.
  const blanked = text
    .replace(LOGIN, (all, scheme: string, login: string) =>
      /ssh|sftp/.test(scheme) && !login.includes(':') ? all : `${scheme}***@`,
    )
    .replace(SECRET_QUERY, '$1***')
  return secrets.reduce<string>(
    (rest, secret) => (secret && secret.length > 2 ? rest.replaceAll(secret, '***') : rest),
    blanked,
  )
}
