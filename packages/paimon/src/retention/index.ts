export { consumerLifeMs, isExpiring } from '../catalog/consumers.ts'
export { type Tag, checkTagName, createTag, deleteTag, findTag, listTags } from '../catalog/tags.ts'
export { type Expired, type ExpiryOptions, expireSnapshots } from './expire.ts'
export { type Orphans, findOrphans, removeOrphans } from './orphans.ts'
