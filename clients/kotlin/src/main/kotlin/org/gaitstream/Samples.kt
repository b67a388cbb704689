package org.gaitstream

import java.nio.ByteBuffer
import java.nio.ByteOrder

/** The sensors, in Android's own axes and units, with the number of values in a reading. */
enum class SensorKind(val valueCount: Int) { ACC(3), GYRO(3), LIGHT(1), PROXIMITY(1), PRESSURE(1) }

/** Readings of any sensors over any length of time. */
class Samples {
    internal val rows = SensorKind.values().map { ArrayList<DoubleArray>() }

    /** Adds a reading at [t] seconds, best since 1970. */
    fun add(sensor: SensorKind, t: Double, vararg values: Double): Samples {
        require(values.size == sensor.valueCount) { "A reading of $sensor has ${sensor.valueCount} values." }
        rows[sensor.ordinal].add(doubleArrayOf(t, *values))
        return this
    }
}

private typealias Rows = List<DoubleArray>

private const val HEADER_BYTES = 20

// Short frames keep float32 times exact to a microsecond, and stay far below the server's limits.
private const val MAX_FRAME_S = 5.0
private const val MAX_FRAME_ROWS = 5000

/** Binary frames that hold every row, in order. Each is numbered 0 until it is sent. */
internal fun Samples.frames(): Sequence<ByteArray> {
    val next = IntArray(rows.size)
    fun timeAt(sensor: Int) = rows[sensor].getOrNull(next[sensor])?.let {
        if (it[0].isFinite()) it[0] else Double.NEGATIVE_INFINITY
    }
    fun take(sensor: Int, endS: Double): Rows {
        val first = next[sensor]
        while (next[sensor] < first + MAX_FRAME_ROWS && (timeAt(sensor) ?: Double.NaN) <= endS) next[sensor]++
        return rows[sensor].subList(first, next[sensor])
    }
    return generateSequence {
        val startS = rows.indices.mapNotNull(::timeAt).minOrNull()
        startS?.let { encode(rows.indices.map { sensor -> take(sensor, startS + MAX_FRAME_S) }) }
    }
}

internal fun emptyFrame() = ByteArray(HEADER_BYTES)

/** A frame as it goes out. A server whose `ready` does not list pressure must not be sent any. */
internal fun numbered(frame: ByteArray, seq: Long, withPressure: Boolean): ByteArray {
    val header = littleEndian(frame).putInt(0, seq.toInt())
    if (withPressure) return frame
    val counted = SensorKind.values().dropLast(1)
    val values = counted.sumOf { (it.valueCount + 1) * header.getShort(4 + 2 * it.ordinal) }
    return frame.copyOf(HEADER_BYTES + 4 * values)
}

private fun encode(sensors: List<Rows>): ByteArray {
    val (counted, pressure) = sensors.dropLast(1) to sensors.last()
    val t0 = middleTime(counted.flatten()) ?: middleTime(pressure) ?: 0.0
    val size = HEADER_BYTES + 4 * sensors.flatten().sumOf { it.size } + if (pressure.isEmpty()) 0 else 4
    val frame = littleEndian(ByteArray(size)).putInt(0)
    fun write(row: DoubleArray) {
        frame.putFloat((row[0] - t0).toFloat())
        for (column in 1 until row.size) frame.putFloat(row[column].toFloat())
    }
    counted.forEach { frame.putShort(it.size.toShort()) }
    frame.putDouble(t0)
    counted.flatten().forEach(::write)
    if (pressure.isNotEmpty()) frame.put("PR".toByteArray()).putShort(pressure.size.toShort())
    pressure.forEach(::write)
    return frame.array()
}

// The middle one, because one stale stamp as the origin would cost all the others their precision.
private fun middleTime(rows: Rows) =
    rows.map { it[0] }.filter { it.isFinite() }.sorted().let { it.getOrNull(it.size / 2) }

private fun littleEndian(bytes: ByteArray) = ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN)
