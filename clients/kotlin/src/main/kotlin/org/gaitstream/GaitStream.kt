package org.gaitstream

import java.io.Closeable
import java.io.File
import java.io.IOException
import java.util.concurrent.CompletableFuture
import java.util.concurrent.ExecutionException
import java.util.concurrent.Future
import java.util.concurrent.RejectedExecutionException
import java.util.concurrent.ScheduledThreadPoolExecutor
import java.util.concurrent.TimeUnit
import okhttp3.OkHttpClient
import org.json.JSONException

enum class Status { CONNECTING, LIVE, RECONNECTING, FINISHED, FAILED }

/**
 * One stream to a server, which outlives lost connections and restarts of either end.
 *
 * Making it, [add], [send], [finish] and [close] wait for the disk, so keep them off Android's main thread.
 * The callbacks run on the stream's own thread.
 *
 * @param server the server's address, such as `https://gait.example.org`.
 * @param outbox a folder of its own, in which frames wait until the server has them. If it holds a stream that
 *   did not finish, that one goes on, with the fields that it started with.
 * @param token gives a phone's token for each connection, on another thread. It may block, or throw if offline.
 * @param maxBufferBytes frames beyond it are dropped.
 * @param onStatus is told each change of [status], and each new cause of [Status.RECONNECTING].
 * @param onError is told why the stream has stopped for good. What was not sent stays in the outbox.
 * @param onEvent is given each event once and in order. After a restart of the app, the last few may come again.
 * @throws StreamException if the outbox cannot be used.
 */
class GaitStream(
    server: String,
    private val outbox: File,
    token: () -> String? = { null },
    start: Start = Start(),
    private val maxBufferBytes: Long = 256L shl 20,
    http: OkHttpClient = sharedHttpClient,
    private val onStatus: (Status, StreamException?) -> Unit = { _, _ -> },
    private val onError: (StreamException) -> Unit,
    onEvent: (GaitEvent) -> Unit,
) : Closeable {
    @Volatile var status = Status.CONNECTING
        private set

    /** Frames that could not be kept. The server sees a gap. */
    @Volatile var droppedFrames = 0L
        private set

    /** The session's id, once the server has given one. */
    val session get() = held.session

    /** The room taken by frames that are not yet acknowledged. */
    val bufferedBytes get() = held.frames.sizeBytes

    private val summary = CompletableFuture<Summary>()
    private val link: Link = Link(
        server, http, token, ::later,
        onOpen = { conversation.greet(it) },
        onMessage = { conversation.receive(it) },
        onLost = { cause, mayPass -> lost(cause, mayPass) },
    )
    private val held = try {
        Outbox(outbox, start)
    } catch (error: IOException) {
        throw explain(error)
    }
    private val conversation: Conversation = Conversation(held, link, { report(Status.LIVE) }, onEvent, ::conclude)
    private var lastCause: String? = null
    private var ownThread: Thread? = null
    private val worker = ScheduledThreadPoolExecutor(1) { Thread(it, "gaitstream").also { made -> ownThread = made } }
    private val gathering = Any()
    private var gathered = Samples()

    init {
        worker.removeOnCancelPolicy = true
        later(0, link::connect)
    }

    /** Adds one reading, to go out with those of the same quarter of a second. False as for [send]. */
    fun add(sensor: SensorKind, t: Double, vararg values: Double): Boolean {
        val due = synchronized(gathering) {
            val rows = gathered.add(sensor, t, *values).rows[sensor.ordinal]
            if (t - rows[0][0] >= FRAME_S || rows.size >= MAX_GATHERED_ROWS) takeGathered() else null
        }
        return if (due == null) !summary.isDone else send(due)
    }

    /**
     * Queues samples of any length, and returns once they are on disk.
     *
     * @return false if some were dropped because the outbox is full, or because the stream is ending or has failed.
     */
    fun send(samples: Samples): Boolean = now {
        val droppedBefore = droppedFrames
        for (frame in samples.frames()) {
            if (conversation.isEnding || bufferedBytes >= maxBufferBytes) droppedFrames++ else held.frames.add(frame)
        }
        conversation.sendFrames()
        droppedFrames == droppedBefore
    } ?: false

    /** Sends what is left, however long that takes, and deletes the outbox. [labels] are those known only now. */
    fun finish(labels: Map<String, Any>? = null): CompletableFuture<Summary> {
        send(takeGathered())
        now { conversation.end(labels) }
        return summary
    }

    /** Drops the connection without ending the session. A stream with the same outbox can go on. */
    override fun close() {
        send(takeGathered())
        now { stop(isDone = false) }
        summary.completeExceptionally(StreamException("closed", "This stream was closed. Open a new one."))
    }

    private fun takeGathered() = synchronized(gathering) { gathered.also { gathered = Samples() } }

    private fun lost(cause: StreamException, mayPass: Boolean) {
        conversation.pause()
        // A hotel's Wi-Fi answers in the server's place, which must not end a stream that has reached it.
        if (!mayPass && session == null) throw cause
        report(Status.RECONNECTING, cause)
    }

    private fun conclude(result: Summary) {
        stop(isDone = true)
        summary.complete(result)
        report(Status.FINISHED)
    }

    private fun fail(error: StreamException) {
        stop(isDone = false)
        // Whoever waits for the summary may exit at once, so the callbacks come first.
        try {
            report(Status.FAILED, error)
            onError(error)
        } finally {
            summary.completeExceptionally(error)
        }
    }

    private fun stop(isDone: Boolean) {
        if (worker.isShutdown) return
        link.close()
        worker.shutdown()
        status = if (isDone) status else Status.FAILED
        runCatching { held.close(isDone) } // the last progress that was saved is enough to go on from
    }

    private fun report(now: Status, cause: StreamException? = null) {
        if (now == status && cause?.code == lastCause && now != Status.FAILED) return
        status = now
        lastCause = cause?.code
        onStatus(now, cause)
    }

    private fun explain(error: Throwable) = when (error) {
        is StreamException -> error
        is IOException -> StreamException("outbox_failed", "Cannot use the outbox $outbox: ${error.message}.", error)
        is JSONException -> StreamException("refused", "What answered is no gaitstream server. Check the address.", error)
        else -> StreamException("stream_failed", "The stream failed: $error", error)
    }

    /** Whatever is thrown on the stream's thread ends the stream and reaches the app, which an executor would hide. */
    private fun <T> guarded(work: () -> T): T? = try {
        if (worker.isShutdown) null else work()
    } catch (error: Throwable) {
        null.also { fail(explain(error)) }
    }

    private fun later(delayMs: Long, work: () -> Unit): Future<*>? = try {
        worker.schedule(Runnable { guarded(work) }, delayMs, TimeUnit.MILLISECONDS)
    } catch (_: RejectedExecutionException) {
        null
    }

    /** Runs work on the stream's thread and waits for it; null once the stream has stopped. */
    private fun <T> now(work: () -> T): T? = try {
        if (Thread.currentThread() == ownThread) guarded(work) else worker.submit<T?> { guarded(work) }.get()
    } catch (_: RejectedExecutionException) {
        null
    } catch (error: ExecutionException) {
        throw error.cause ?: error
    }

    private companion object {
        const val FRAME_S = 0.25
        const val MAX_GATHERED_ROWS = 1000
    }
}
