// An example that has not been compiled. docs/apps.md has the keys that Info.plist needs.

import CoreMotion
import UIKit

/// Streams one walk. Frames wait in memory until they are acknowledged, and go again after a break.
@MainActor
final class GaitStream {
    typealias Message = [String: Any]
    struct Failure: Error { let code: String, message: String }

    private static let maxFrames = 14_400  // an hour
    private let url: URL, token: String
    private let onEvent: (Message) -> Void, onTrouble: (Error) -> Void
    private let motion = CMMotionManager()
    private var acc: [[Double]] = [], gyro: [[Double]] = []
    private var frames: [String] = [], firstSeq = 0
    private var resume: Message?, lastEvent = -1
    private var live: URLSessionWebSocketTask?
    private var isEnding = false
    private var clockOffsetS = 0.0

    /// `url` is wss://SERVER/v1/stream. `onTrouble` hears of what the stream goes on from.
    init(url: URL, token: String, onEvent: @escaping (Message) -> Void, onTrouble: @escaping (Error) -> Void) {
        (self.url, self.token, self.onEvent, self.onTrouble) = (url, token, onEvent, onTrouble)
    }

    /// Returns the summary after `stop`, and throws what trying again cannot fix.
    func run() async throws -> Message {
        try startSensors()
        defer { stopSensors() }
        var delayS = 0.2
        while true {
            do {
                if let summary = try await converse() { return summary }
            } catch let error as URLError where error.code == .appTransportSecurityRequiresSecureConnection {
                throw Failure(code: "cleartext_refused", message: "Use wss://, or set NSAllowsLocalNetworking.")
            } catch let failure as Failure {
                throw failure
            } catch {
                onTrouble(error)  // also on waking: iOS closes the sockets of a suspended app
            }
            try await Task.sleep(nanoseconds: UInt64(delayS * .random(in: 0.5...1) * 1e9))
            delayS = min(2 * delayS, 10)
        }
    }

    func stop() {
        stopSensors()
        flush()
        isEnding = true
        send(#"{"type":"end"}"#, on: live)
    }

    /// One connection. Nil means that it is worth trying again.
    private func converse() async throws -> Message? {
        let socket = URLSession.shared.webSocketTask(with: url)
        socket.resume()
        defer { live = nil; socket.cancel() }
        var start: Message = ["type": "start", "token": token]
        start["resume"] = resume?.merging(["after_event": lastEvent]) { _, new in new }
        try await socket.send(.string(json(start)))
        while true {
            guard case .string(let text) = try await socket.receive(),
                  let message = try JSONSerialization.jsonObject(with: Data(text.utf8)) as? Message else { continue }
            switch message["type"] as? String {
            case "ready":
                resume = ["session": message["session"] ?? "", "token": message["resume_token"] ?? ""]
                forget(before: message["next_seq"] as? Int ?? 0)
                if message["ended"] as? Bool == true { continue }
                live = socket
                for frame in frames + (isEnding ? [#"{"type":"end"}"#] : []) { send(frame, on: socket) }
            case "ack":
                forget(before: (message["seq"] as? Int ?? -1) + 1)
            case "events":
                for event in message["events"] as? [Message] ?? [] {
                    guard let id = event["id"] as? Int, id > lastEvent else { continue }
                    lastEvent = id
                    onEvent(event)
                }
            case "summary":
                return message
            case "error":
                let failure = Failure(code: message["code"] as? String ?? "", message: message["message"] as? String ?? "")
                guard message["retry"] as? Bool == true else { throw failure }
                onTrouble(failure)
                return nil
            default:
                break  // a later server may have more to say
            }
        }
    }

    private func startSensors() throws {
        guard motion.isDeviceMotionAvailable else {
            throw Failure(code: "no_sensors", message: "This device gives no motion data.")
        }
        UIApplication.shared.isIdleTimerDisabled = true
        motion.deviceMotionUpdateInterval = 0.01
        motion.startDeviceMotionUpdates(to: .main) { [weak self] data, error in
            MainActor.assumeIsolated {
                if let data { self?.add(data) } else if let error { self?.onTrouble(error) }
            }
        }
    }

    private func stopSensors() {
        motion.stopDeviceMotionUpdates()
        UIApplication.shared.isIdleTimerDisabled = false
    }

    private func add(_ data: CMDeviceMotion) {
        // Stamps count from the phone's start, and stand still while it sleeps.
        let offsetS = Date().timeIntervalSince1970 - ProcessInfo.processInfo.systemUptime
        if offsetS > clockOffsetS + 1 { clockOffsetS = offsetS }
        // Core Motion gives acceleration in g, with the sign opposite to Android's.
        let (a, g, w, k) = (data.userAcceleration, data.gravity, data.rotationRate, -9.80665)
        let t = data.timestamp + clockOffsetS
        acc.append([t, k * (a.x + g.x), k * (a.y + g.y), k * (a.z + g.z)])
        gyro.append([t, w.x, w.y, w.z])
        if acc.count >= 25 { flush() }
    }

    private func flush() {
        defer { (acc, gyro) = ([], []) }
        guard frames.count < Self.maxFrames else {
            return onTrouble(Failure(code: "outbox_full", message: "Offline for an hour. Samples are being dropped."))
        }
        let frame = json(["type": "samples", "seq": firstSeq + frames.count, "acc": acc, "gyro": gyro])
        frames.append(frame)
        send(frame, on: live)
    }

    private func forget(before seq: Int) {
        let count = max(0, min(seq - firstSeq, frames.count))
        frames.removeFirst(count)
        firstSeq += count
    }

    /// A failed send ends the socket, so `converse` meets the error and reports it.
    private func send(_ text: String, on socket: URLSessionWebSocketTask?) {
        socket?.send(.string(text)) { error in if error != nil { socket?.cancel() } }
    }

    private func json(_ message: Message) -> String {
        String(decoding: (try? JSONSerialization.data(withJSONObject: message)) ?? Data(), as: UTF8.self)
    }
}
