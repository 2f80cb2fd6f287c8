export interface S3Options {
  endpoint?: string
  /** By default the environment's, or `us-east-1` when there is an endpoint. */
  region?: string
  /** By default, found as the AWS SDK finds them. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
  /** By default, on when there is an endpoint. */
  pathStyle?: boolean
  /** How long a request may go without moving a byte before it is tried again. By default 30 s. */
  idleTimeoutMs?: number
}
