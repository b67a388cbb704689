package org.gaitstream

import java.net.UnknownServiceException
import java.security.cert.CertificateException
import java.util.concurrent.Executors
import java.util.concurrent.Future
import javax.net.ssl.SSLPeerUnverifiedException
import kotlin.concurrent.thread
import kotlin.random.Random
import okhttp3.Dispatcher
import okhttp3.OkHttpClient
import okhttp3.Request
import okhttp3.Response
import okhttp3.WebSocket
import okhttp3.WebSocketListener
import okio.ByteString
import org.json.JSONObject

/** Its threads do not keep a finished program alive. */
internal val sharedHttpClient: OkHttpClient by lazy {
    val threads = Executors.newCachedThreadPool { Thread(it, "gaitstream socket").apply { isDaemon = true } }
    OkHttpClient.Builder().dispatcher(Dispatcher(threads)).build()
}

/**
 * A WebSocket that comes back by itself. It is used, and calls back, only on the stream's own thread.
 *
 * @param later runs work on that thread, after so many milliseconds.
 * @param onLost is told whether trying again may help. Unless it closes the link, that is done.
 */
internal class Link(
    server: String,
    private val http: OkHttpClient,
    private val fetchToken: () -> String?,
    private val later: (Long, () -> Unit) -> Future<*>?,
    private val onOpen: (token: String?) -> Unit,
    private val onMessage: (String) -> Unit,
    private val onLost: (StreamException, mayPass: Boolean) -> Unit,
) {
    private val url = server.trimEnd('/').removeSuffix(PATH) + PATH
    private val request = Request.Builder().url(url).build()
    private var socket: WebSocket? = null
    private var timer: Future<*>? = null
    private var delayMs = FIRST_DELAY_MS
    private var dials = 0
    private var isClosed = false

    fun connect() {
        hangUp()
        val dial = dials
        fun ifCurrent(work: () -> Unit) {
            later(0) { if (dial == dials) work() }
        }
        expectAnswer()
        thread(isDaemon = true, name = "gaitstream token") {
            try {
                val token = fetchToken()
                ifCurrent { socket = http.newWebSocket(request, listener(token, ::ifCurrent)) }
            } catch (error: Exception) {
                ifCurrent { drop(StreamException("unreachable", "Cannot fetch a token ($error).", error)) }
            }
        }
    }

    fun send(message: JSONObject) = expectAnswer().also { socket?.send(message.toString()) }

    fun send(frame: ByteArray) = expectAnswer().also { socket?.send(ByteString.of(*frame)) }

    /** A tunnel does not close a socket: silence while an answer is owed is the only sign. */
    fun heard(isMoreOwed: Boolean) {
        if (socket == null) return
        timer?.cancel(false)
        timer = null
        if (isMoreOwed) expectAnswer()
    }

    /** The server did useful work, so the next loss is retried quickly. */
    fun resetBackoff() {
        delayMs = FIRST_DELAY_MS
    }

    /** Gives the connection up as lost, and dials again after a pause. */
    fun drop(cause: StreamException, mayPass: Boolean = true) {
        hangUp()
        onLost(cause, mayPass)
        if (isClosed) return
        // Jitter, so that the phones of a restarted server do not all come back at once.
        timer = later(Random.nextLong(delayMs / 2, delayMs), ::connect)
        delayMs = minOf(2 * delayMs, MAX_DELAY_MS)
    }

    fun close() {
        isClosed = true
        hangUp()
    }

    private fun hangUp() {
        dials++
        timer?.cancel(false)
        timer = null
        // Without the first, OkHttp 3 keeps a thread for each socket that the server closed.
        socket?.close(1000, null)
        socket?.cancel()
        socket = null
    }

    private fun expectAnswer() {
        timer = timer ?: later(SILENCE_MS) { drop(StreamException("unreachable", "$url does not answer.")) }
    }

    private fun listener(token: String?, ifCurrent: (() -> Unit) -> Unit) = object : WebSocketListener() {
        override fun onOpen(webSocket: WebSocket, response: Response) = ifCurrent { onOpen(token) }

        override fun onMessage(webSocket: WebSocket, text: String) = ifCurrent { onMessage(text) }

        override fun onClosing(webSocket: WebSocket, code: Int, reason: String) =
            ifCurrent { drop(StreamException("unreachable", "$url closed the connection.")) }

        override fun onFailure(webSocket: WebSocket, t: Throwable, response: Response?) {
            val cause = explain(t, response)
            ifCurrent { drop(cause, mayPass = cause.code == "unreachable") }
        }
    }

    private fun explain(error: Throwable, response: Response?): StreamException {
        @Suppress("DEPRECATION_ERROR") // the one spelling that OkHttp 3, 4 and 5 all compile
        val status = response?.code() ?: 0
        val causes = generateSequence(error) { it.cause }.take(8)
        val (code, message) = when {
            status in 200..499 && status != 408 && status != 429 -> refusal(status, response)
            error is UnknownServiceException -> "cleartext_refused" to
                "Plain HTTP to $url is not allowed. Use HTTPS or, for tests, set android:usesCleartextTraffic."
            causes.any { it is CertificateException || it is SSLPeerUnverifiedException } -> "untrusted_certificate" to
                "The certificate of $url is not trusted. If the server made its own, trust its lan-authority.crt."
            else -> "unreachable" to "Cannot reach $url ($error)."
        }
        return StreamException(code, message, error)
    }

    private fun refusal(status: Int, response: Response?): Pair<String, String> = runCatching {
        val problem = JSONObject(response?.peekBody(65536)?.string().orEmpty())
        problem.getString("code") to problem.getString("detail")
    }.getOrElse { "refused" to "$url answered HTTP $status. Check the address." }

    private companion object {
        const val PATH = "/v1/stream"
        const val FIRST_DELAY_MS = 200L
        const val MAX_DELAY_MS = 10_000L
        const val SILENCE_MS = 20_000L
    }
}
