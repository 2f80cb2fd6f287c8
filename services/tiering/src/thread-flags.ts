/**
 * In place of the parent's flags, which a thread may refuse. Some packages give `require` an ES module where Node allows
 * it, and a thread that is ended while that loads aborts the whole process.
 */
export const THREAD_FLAGS = process.features.require_module ? ['--no-experimental-require-module'] : []
