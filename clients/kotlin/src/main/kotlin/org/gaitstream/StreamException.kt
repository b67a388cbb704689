package org.gaitstream

/** Something went wrong. [code] is stable; the message names the cause and the fix. */
class StreamException(val code: String, message: String, cause: Throwable? = null) : Exception(message, cause)
