import { randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { run } from './processes.ts'

type Mechanism = 'plain' | 'scram-sha-256' | 'scram-sha-512'

export interface Security {
  /** The brokers' self-signed certificate as PEM, valid for 127.0.0.1 and localhost. */
  ca: string
  /** One user per mechanism, each in the shape of a client's `sasl` setting. */
  users: { [M in Mechanism]: { mechanism: M; username: string; password: string } }
  properties: Record<string, string>
  formatArguments: string[]
}

/** Makes a certificate and passwords for one cluster, and the broker settings that use them. */
export async function setUpSecurity(directory: string): Promise<Security> {
  const keyStore = join(directory, 'broker.p12')
  const certificate = join(directory, 'broker.pem')
  const storePassword = newPassword()
  const keytool = ['keytool', '-keystore', keyStore, '-storepass', storePassword, '-alias', 'broker']
  const subject = ['-dname', 'CN=localhost', '-ext', 'SAN=ip:127.0.0.1,dns:localhost', '-ext', 'BC=ca:true']
  await run([...keytool, '-genkeypair', '-keyalg', 'EC', '-startdate', '-1d', '-validity', '30', ...subject])
  await run([...keytool, '-exportcert', '-rfc', '-file', certificate])

  const users = {
    plain: newUser('plain'),
    'scram-sha-256': newUser('scram-sha-256'),
    'scram-sha-512': newUser('scram-sha-512')
  }
  const properties: Record<string, string> = {
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.location': keyStore,
    'ssl.keystore.password': storePassword,
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512'
  }
  const modules = 'org.apache.kafka.common.security'
  for (const listener of ['sasl_ssl', 'sasl_plaintext']) {
    for (const { mechanism, username, password } of Object.values(users)) {
      properties[`listener.name.${listener}.${mechanism}.sasl.jaas.config`] =
        mechanism === 'plain'
          ? `${modules}.plain.PlainLoginModule required user_${username}="${password}";`
          : `${modules}.scram.ScramLoginModule required;`
    }
  }
  const formatArguments = [users['scram-sha-256'], users['scram-sha-512']].flatMap((user) => [
    '--add-scram',
    `${user.mechanism.toUpperCase()}=[name=${user.username},password=${user.password}]`
  ])
  return { ca: await readFile(certificate, 'utf8'), users, properties, formatArguments }
}

function newUser<M extends Mechanism>(mechanism: M) {
  return { mechanism, username: `${mechanism}-user`, password: newPassword() }
}

const newPassword = () => randomBytes(12).toString('hex')
