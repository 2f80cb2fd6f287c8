export { consumerLifeMs, isExpiring } from '../catalog/consumers.ts'
export { type Tag, checkTagName, createTag, deleteTag, findTag, listTags } from '../catalog/tags.ts'
export { type Expired, expireSnapshots } from './expire.ts'
export { findOrphans, removeOrphans } from './orphans.ts'
