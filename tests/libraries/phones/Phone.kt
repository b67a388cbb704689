// The Kotlin client, as `conducting.py` drives it.

import java.io.File
import org.gaitstream.*
import org.json.JSONArray
import org.json.JSONObject

private fun say(vararg fields: Pair<String, Any?>) = println(JSONObject(fields.toMap()))

private fun <T> JSONArray.each(read: JSONArray.(Int) -> T) = List(length()) { read(it) }

/** The typed properties of a thing, under the names that they have on the wire. */
private fun typed(thing: Any?): Any? = when (thing) {
    null -> JSONObject.NULL
    is Number, is String, is Boolean -> thing
    is ClosedRange<*> -> typed(listOf(thing.start, thing.endInclusive))
    is List<*> -> JSONArray(thing.map(::typed))
    is Map<*, *> -> JSONObject(thing)
    else -> JSONObject(
        thing.javaClass.methods.filter { it.name.startsWith("get") && it.name !in setOf("getClass", "getJson") }
            .associate { it.name.drop(3).replace(Regex("\\B[A-Z]"), "_$0").lowercase() to typed(it(thing)) },
    )
}

private fun samplesOf(json: JSONObject) = Samples().apply {
    for (kind in SensorKind.values()) {
        for (row in json.optJSONArray(kind.name.lowercase())?.each { getJSONArray(it) }.orEmpty()) {
            add(kind, row.getDouble(0), *row.each { getDouble(it) }.drop(1).toDoubleArray())
        }
    }
}

fun main(args: Array<String>) {
    val given = JSONObject(args[0])
    val tokens = given.getJSONArray("tokens").each { getString(it) }.toMutableList()
    val stream = try {
        GaitStream(
            given.getString("url"),
            File(given.getString("outbox")),
            token = { if (tokens.size > 1) tokens.removeAt(0) else tokens[0] },
            start = Start(track = true),
            maxBufferBytes = given.optLong("max_bytes", 1L shl 28),
            onError = { say("error" to it.code) },
        ) { say("event" to it.json, "typed" to typed(it)) }
    } catch (error: StreamException) {
        return say("error" to error.code)
    }
    for (command in generateSequence(::readLine).map(::JSONObject).takeWhile { !it.has("finish") }) {
        val kept = command.getJSONArray("send").each { stream.send(samplesOf(getJSONObject(it))) }
        say("kept" to JSONArray(kept), "buffered" to stream.bufferedBytes)
    }
    runCatching { stream.finish().get() }.onSuccess { say("summary" to it.json, "typed" to typed(it)) }
}
