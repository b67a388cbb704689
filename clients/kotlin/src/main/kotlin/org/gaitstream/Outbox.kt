package org.gaitstream

import java.io.File
import java.io.IOException
import java.io.RandomAccessFile
import org.json.JSONArray
import org.json.JSONException
import org.json.JSONObject

/**
 * Frames that the server has not yet made durable, with all that is needed to go on sending them.
 *
 * Version 1 is a folder with `progress.json`, `lock` and the files of a [FrameLog].
 */
internal class Outbox(folder: File, fields: Start) {
    private val folder = folder.canonicalFile
    private val progressFile = File(folder, "progress.json")
    private val lock = lock()
    private val saved = orUnlock(::readProgress)

    /** The `start` message, without a credential. */
    val start: JSONObject = saved.optJSONObject("start") ?: fields.toJson()
    @Volatile var session = saved.text("session")
    var resumeToken = saved.text("resume_token")
    var lastEvent = saved.optLong("last_event", -1)

    /** The frame that the present session knows as 0. [earlierSessions] hold those before it. */
    var baseSeq = saved.optLong("base_seq", 0)
    val earlierSessions: MutableList<String> = saved.list("earlier_sessions") { getString(it) }.toMutableList()
    val frames = orUnlock { FrameLog(folder, saved.optLong("first_seq", 0)) }
    val isEmpty get() = frames.firstSeq == frames.nextSeq

    init {
        orUnlock { save() }
    }

    fun forgetBefore(seq: Long) {
        save(seq.coerceIn(frames.firstSeq, frames.nextSeq))
        frames.forgetBefore(seq)
    }

    /** Leaves the session. The frames that are held become the first of the next. */
    fun startAnew() {
        session?.let(earlierSessions::add)
        session = null
        lastEvent = -1
        baseSeq = frames.firstSeq
        save()
    }

    /** Lets another stream have the folder, or deletes it if nothing is left to do. */
    fun close(isDone: Boolean) {
        val isUseless = isDone || (isEmpty && session == null)
        try {
            if (isUseless) frames.delete().also { progressFile.delete() } else save()
        } finally {
            unlock()
        }
        if (isUseless && File(folder, "lock").delete()) folder.delete()
    }

    private fun save(firstSeq: Long = frames.firstSeq) {
        val progress = JSONObject().put("version", VERSION).put("start", start)
            .putOpt("session", session).putOpt("resume_token", resumeToken).put("last_event", lastEvent)
            .put("first_seq", firstSeq).put("base_seq", baseSeq).put("earlier_sessions", JSONArray(earlierSessions))
        val draft = File(folder, "progress.new").apply { writeDurably(progress.toString().toByteArray()) }
        // Windows does not rename over a file, and `readProgress` then finds the draft.
        val isRenamed = draft.renameTo(progressFile) || (progressFile.delete() && draft.renameTo(progressFile))
        if (!isRenamed) throw IOException("cannot rename $draft")
    }

    private fun readProgress(): JSONObject {
        val draft = File(folder, "progress.new")
        return try {
            val progress = JSONObject((if (progressFile.exists()) progressFile else draft).readText())
            if (progress.optInt("version") != VERSION) throw JSONException("its version is not $VERSION")
            progress
        } catch (error: Exception) {
            if (!progressFile.exists()) JSONObject() else throw IOException("progress.json: ${error.message}", error)
        }
    }

    private fun lock(): RandomAccessFile {
        if (folder.mkdirs()) folder.keepPrivate()
        // Closing any handle of a file drops the whole process's lock on it, so a second is never opened.
        if (!synchronized(held) { held.add(folder) }) throw IOException("another stream has it open")
        try {
            val file = RandomAccessFile(File(folder, "lock"), "rw")
            if (file.channel.tryLock() != null) return file
            file.close()
            throw IOException("another program has it open")
        } catch (error: IOException) {
            synchronized(held) { held.remove(folder) }
            throw error
        }
    }

    private fun unlock() {
        lock.close()
        synchronized(held) { held.remove(folder) }
    }

    private fun <T> orUnlock(work: () -> T): T = runCatching(work).onFailure { unlock() }.getOrThrow()

    private fun File.keepPrivate() {
        setReadable(false, false) // by anyone
        setExecutable(false, false)
        setReadable(true, true) // by its owner
        setExecutable(true, true)
    }

    private companion object {
        const val VERSION = 1
        val held = HashSet<File>()
    }
}
