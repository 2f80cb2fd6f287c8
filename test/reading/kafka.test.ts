import { after, describe } from 'node:test'
import { checksSuite } from '../checks/kafka.suite.ts'
import { initSuite } from '../evolution/kafka.suite.ts'
import { needs } from '../stack/toolchain.ts'
import { stopSharedBroker } from '../support/shared-broker.ts'
import { readingSuite } from './kafka.suite.ts'

const avro = await needs('avro')

describe('on one Kafka broker', await needs('kafka', 'python'), () => {
  after(stopSharedBroker)
  describe('reads', readingSuite)
  describe('checks', checksSuite)
  describe('inlet init for a topic', avro, initSuite)
})
