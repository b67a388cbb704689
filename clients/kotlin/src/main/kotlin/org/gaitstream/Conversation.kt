package org.gaitstream

import org.json.JSONArray
import org.json.JSONObject

/** The protocol of `/v1/stream`, between an outbox and a link. It throws what cannot be mended. */
internal class Conversation(
    private val outbox: Outbox,
    private val link: Link,
    private val onLive: () -> Unit,
    private val onEvent: (GaitEvent) -> Unit,
    private val onSummary: (Summary) -> Unit,
) {
    /** What the present connection has been sent. */
    private class Flow(var seq: Long, val withPressure: Boolean, var bytes: Long = 0, var hasEnded: Boolean = false)

    private val frames = outbox.frames
    private var flow: Flow? = null
    private var end: JSONObject? = null
    private var token: String? = null
    private var expiredToken: String? = null

    /** No frame from this one on can have reached the server. */
    private var unsentSeq = frames.nextSeq

    val isEnding get() = end != null

    fun greet(token: String?) {
        this.token = token
        val resume = outbox.session?.let {
            JSONObject().put("session", it).put("token", outbox.resumeToken).put("after_event", outbox.lastEvent)
        }
        link.send(JSONObject("${outbox.start}").put("type", "start").putOpt("token", token).putOpt("resume", resume))
    }

    fun pause() {
        flow = null
    }

    fun end(labels: Map<String, Any>?) {
        end = end ?: JSONObject().put("type", "end").putOpt("labels", labels?.let { JSONObject(it) })
        sendFrames()
    }

    fun sendFrames() {
        val flow = flow ?: return
        while (flow.seq < frames.nextSeq && flow.bytes < IN_FLIGHT_BYTES) {
            link.send(numbered(frames.read(flow.seq), flow.seq - outbox.baseSeq, flow.withPressure))
            flow.bytes += frames.sizeOf(flow.seq++)
            unsentSeq = maxOf(unsentSeq, flow.seq)
        }
        end?.takeIf { flow.seq == frames.nextSeq && !flow.hasEnded }?.let {
            flow.hasEnded = true
            link.send(it)
        }
    }

    fun receive(text: String) {
        val message = JSONObject(text)
        when (message.getString("type")) {
            "ready" -> ready(message)
            "events" -> message.list("events") { getJSONObject(it) }.forEach(::deliver)
            "ack" -> acknowledge(outbox.baseSeq + message.getLong("seq") + 1).also { link.resetBackoff() }
            "summary" -> conclude(message)
            "error" -> mend(message)
        }
        link.heard(isMoreOwed = !outbox.isEmpty || isEnding)
    }

    private fun ready(message: JSONObject) {
        val nextSeq = message.getLong("next_seq")
        if (outbox.baseSeq + nextSeq < frames.firstSeq) return startAnew()
        // The server may have frames that the disk has since lost.
        outbox.baseSeq = minOf(outbox.baseSeq, unsentSeq - nextSeq)
        outbox.session = message.getString("session")
        outbox.resumeToken = message.getString("resume_token")
        // So that no other walker's token can carry these frames to a new session.
        outbox.start.putOpt("walker", message.text("walker"))
        acknowledge(outbox.baseSeq + nextSeq)
        if (outbox.isEmpty && !isEnding) link.resetBackoff()
        // Asked at each connection, since a resume may reach a replica of another release.
        val withPressure = "pressure" in message.list("sensors") { getString(it) }
        if (!message.optBoolean("ended")) flow = Flow(frames.firstSeq, withPressure)
        sendFrames()
        onLive()
    }

    private fun deliver(json: JSONObject) {
        if (json.getLong("id") <= outbox.lastEvent) return
        outbox.lastEvent = json.getLong("id")
        val event = eventOf(json) ?: return
        try {
            onEvent(event)
        } catch (error: Exception) {
            throw StreamException("stream_failed", "onEvent threw $error", error)
        }
    }

    private fun acknowledge(nextSeq: Long) {
        val before = frames.sizeBytes
        outbox.forgetBefore(nextSeq)
        flow?.let { it.bytes -= before - frames.sizeBytes }
        sendFrames()
    }

    /** A session is over. Whatever the stream has yet to send goes to a new one. */
    private fun conclude(summary: JSONObject) {
        if (flow?.hasEnded == true) acknowledge(frames.nextSeq)
        if (!outbox.isEmpty || !isEnding) return startAnew()
        summary.remove("type")
        if (outbox.earlierSessions.isNotEmpty()) {
            val split = JSONObject().put("code", "split_session").put("message", SPLIT)
            summary.put("earlier_sessions", JSONArray(outbox.earlierSessions)).getJSONArray("warnings").put(split)
        }
        onSummary(Summary(summary))
    }

    private fun mend(message: JSONObject) {
        val error = StreamException(message.getString("code"), message.getString("message"))
        val mayRenew = error.code == "token_expired" && token != expiredToken
        if (mayRenew) expiredToken = token
        when {
            message.optBoolean("start_anew") -> startAnew()
            // Nobody else has the resume token, so only a resume that this stream gave up can have displaced it.
            message.optBoolean("retry") || error.code == "superseded" || mayRenew -> link.drop(error)
            else -> throw error
        }
    }

    private fun startAnew() {
        outbox.startAnew()
        link.drop(StreamException("session_ended", "The session cannot go on. The rest goes to a new one."))
    }

    private companion object {
        // OkHttp closes a socket whose queue passes 16 MiB, so a backlog is let out as it is acknowledged.
        const val IN_FLIGHT_BYTES = 1 shl 20
        const val SPLIT = "The server could not go on with an earlier session, so this summary lacks its steps."
    }
}
