// Its picture is its animation time, in sixtieths of a second.
import QtQuick

Window {
    property real t: 0
    property int n: Math.round(t)
    property int frames: 0

    width: 64; height: 64; visible: true
    color: Qt.rgba(0, (n >> 8) / 255, (n & 255) / 255, 1)
    NumberAnimation on t { from: 0; to: 6000; duration: 100000; running: frames >= 5 }
    // An animation that starts at once races the window's first exposure, and may gain a frame.
    onFrameSwapped: if (++frames < 5) update()
}
