/**
 * In place of the parent's flags, which a thread may refuse. Piscina loads a module by `require` where Node allows it,
 * and a thread that is ended in the middle of that aborts the whole process.
 */
export const THREAD_FLAGS = process.features.require_module ? ['--no-experimental-require-module'] : []
