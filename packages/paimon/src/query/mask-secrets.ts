const MASK = '******'
/** Matched against a key's letters and digits alone, since engines differ in how they join words. */
const SECRET_KEY =
  /secret|passw(or)?d|pwd|passphrase|token|credential|authoriz|jaas|connectionstring|signature|(access|account|api|private|encryption|sse|customer|shared|sas|signing|master|store|ssl)key/
const SECRET_KEY_PART = /(^|[._-])(sas|auth|pass)($|[._-])/i
/** A password in a URL, or a secret setting inside a longer value. */
const SECRET_VALUE =
  /:\/\/[^/\s:]*:[^\s]*@|(passw(or)?d|pwd|secret|token|sig|signature|credential|(access|account|api)[._-]?key)"?\s*[=:]/i
/** Beyond this a value is not searched but masked. */
const MAX_SEARCHED = 16_384

/** A table's options, fit to be shown: other engines keep credentials among them. */
export function maskSecrets(options: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(options).map(([key, value]) => [key, isSecret(key, value) ? MASK : value]))
}

function isSecret(key: string, value: string): boolean {
  if (SECRET_KEY.test(key.toLowerCase().replace(/[^a-z\d]/g, '')) || SECRET_KEY_PART.test(key)) return true
  return value.length > MAX_SEARCHED || SECRET_VALUE.test(value)
}
