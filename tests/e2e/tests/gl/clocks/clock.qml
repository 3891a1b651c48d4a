// Its picture is its animation time, in sixtieths of a second.
import QtQuick

Window {
    property real t: 0
    property int n: Math.round(t)

    width: 64; height: 64; visible: true
    color: Qt.rgba(0, (n >> 8) / 255, (n & 255) / 255, 1)
    NumberAnimation on t { from: 0; to: 6000; duration: 100000 }
}
