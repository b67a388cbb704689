package org.gaitstream

import java.io.File
import java.io.FileOutputStream
import java.io.RandomAccessFile
import java.nio.ByteBuffer
import java.util.zip.CRC32

/**
 * Numbered frames on disk, from [firstSeq] up to, but not including, [nextSeq].
 *
 * A file `N.frames` holds those from N on, each after its length and its CRC-32 as big-endian int32. Files are
 * only appended to and deleted, so a crash can cost no more than the frame that was being written.
 */
internal class FrameLog(private val folder: File, firstSeq: Long) {
    private class Place(val file: File, val offset: Int, val size: Int)

    var firstSeq = firstSeq
        private set
    @Volatile var sizeBytes = 0L
        private set
    val nextSeq get() = firstSeq + places.size

    /** Null where a frame was damaged. */
    private val places = ArrayDeque<Place?>()
    private var appendingTo: File? = null

    init {
        for ((seq, file) in files()) scan(file, seq)
        sizeBytes = (firstSeq until nextSeq).sumOf(::sizeOf)
    }

    fun sizeOf(seq: Long) = OVERHEAD_BYTES + (places[(seq - firstSeq).toInt()]?.size ?: 0)

    fun add(frame: ByteArray) {
        val old = appendingTo?.takeIf { it.length() in 1 until FILE_BYTES }
        val file = old ?: File(folder, "$nextSeq.frames")
        val offset = (old?.length()?.toInt() ?: 0) + PREFIX_BYTES
        val record = ByteBuffer.allocate(PREFIX_BYTES + frame.size).putInt(frame.size).putInt(crc(frame)).put(frame)
        appendingTo = null // nothing may follow a write that failed halfway
        file.writeDurably(record.array(), append = old != null)
        appendingTo = file
        places.addLast(Place(file, offset, frame.size))
        sizeBytes += sizeOf(nextSeq - 1)
    }

    /** A damaged frame is a gap to the server, and does not hold up those after it. */
    fun read(seq: Long): ByteArray {
        val place = places[(seq - firstSeq).toInt()] ?: return emptyFrame()
        return RandomAccessFile(place.file, "r").use { file ->
            file.seek(place.offset.toLong())
            ByteArray(place.size).also(file::readFully)
        }
    }

    fun forgetBefore(seq: Long) {
        val emptied = HashSet<File>()
        while (firstSeq < seq && places.isNotEmpty()) {
            sizeBytes -= sizeOf(firstSeq)
            places.removeFirst()?.let { emptied.add(it.file) }
            firstSeq++
        }
        val inUse = places.firstOrNull { it != null }?.file
        for (file in emptied) if (file != inUse) file.delete()
    }

    fun delete() = files().forEach { (_, file) -> file.delete() }

    private fun files() = folder.listFiles().orEmpty()
        .mapNotNull { file -> file.name.substringBefore(".frames", "").toLongOrNull()?.let { it to file } }
        .sortedBy { it.first }

    private fun scan(file: File, fileSeq: Long) {
        val bytes = file.readBytes()
        var (offset, seq) = PREFIX_BYTES to fileSeq
        while (offset <= bytes.size) {
            val prefix = ByteBuffer.wrap(bytes, offset - PREFIX_BYTES, PREFIX_BYTES)
            val size = prefix.int
            if (size !in 1..bytes.size - offset) break
            val isWhole = prefix.int == crc(bytes.copyOfRange(offset, offset + size))
            if (isWhole && seq >= firstSeq) {
                while (nextSeq <= seq) places.addLast(null)
                places[(seq - firstSeq).toInt()] = Place(file, offset, size)
            }
            offset += size + PREFIX_BYTES
            seq++
        }
        if (seq <= firstSeq) file.delete()
    }

    private fun crc(bytes: ByteArray) = CRC32().apply { update(bytes, 0, bytes.size) }.value.toInt()

    private companion object {
        const val PREFIX_BYTES = 8
        const val FILE_BYTES = 256 * 1024L

        // What it costs to hold a frame, counted so that the limit also holds for frames of one row.
        const val OVERHEAD_BYTES = 128L
    }
}

internal fun File.writeDurably(bytes: ByteArray, append: Boolean = false) = FileOutputStream(this, append).use {
    it.write(bytes)
    it.fd.sync()
}
