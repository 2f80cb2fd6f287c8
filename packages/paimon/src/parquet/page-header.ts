// Field ids and enums of parquet.thrift, for the header in front of each page.
export const HEADER = { type: 1, size: 2, storedSize: 3, crc: 4, data: 5, dictionary: 7, dataV2: 8 }
export const DATA = { count: 1, encoding: 2, levelEncoding: 3, repetitionEncoding: 4 }
export const DATA_V2 = { count: 1, encoding: 4, levelBytes: 5, repetitionBytes: 6, isCompressed: 7 }
export const PAGE_TYPE = { data: 0, dictionary: 2, dataV2: 3 }
export const ENCODING = { plain: 0, plainDictionary: 2, rle: 3, bitPacked: 4, dictionary: 8 }
