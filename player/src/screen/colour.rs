//! The formats that the shader reads, and the numbers that it needs for each.

use gst_video::{VideoChromaSite, VideoColorMatrix, VideoColorRange, VideoFormat, VideoInfo};

/// What decoders give. GStreamer converts anything else to one of these, on the processor.
pub fn caps() -> gst::Caps {
    use VideoFormat::*;
    let formats = [
        I420, Nv12, Y42b, Y444, Gbr, P01010le, I42010le, I42210le, Y44410le, A44410le, I42012le,
        I42212le, Y44412le,
    ];
    gst_video::VideoCapsBuilder::new()
        .format_list(formats)
        .build()
}

/// The rows of the matrix from a format's first three components, as sampled, and 1, to RGB.
pub fn matrix(info: &VideoInfo) -> [[f32; 4]; 3] {
    let (format, colours) = (info.format_info(), info.colorimetry());
    let (depth, shift) = (format.depth()[0], format.shift()[0]);
    // A sample of 1 is this code, and a step at 8 bits is this many codes.
    let whole = f64::from(if depth > 8 { 0xffff } else { 0xff }) / f64::from(1 << shift);
    let (step, top) = (f64::from(1 << (depth - 8)), f64::from((1 << depth) - 1));
    let is_full = match colours.range() {
        VideoColorRange::Range0_255 => true,
        VideoColorRange::Range16_235 => false,
        _ => format.is_rgb(),
    };
    let (black, luma_span, chroma_span) = match is_full {
        true => (0.0, top, top),
        false => (16.0 * step, 219.0 * step, 224.0 * step),
    };
    let (luma, level) = (whole / luma_span, -black / luma_span);
    if format.is_rgb() {
        let rows = [
            [luma, 0.0, 0.0, level],
            [0.0, luma, 0.0, level],
            [0.0, 0.0, luma, level],
        ];
        return rows.map(|row| row.map(|it| it as f32));
    }
    // A file that does not say is taken as its makers' tools would have meant it.
    let guess = if info.height() > 576 {
        VideoColorMatrix::Bt709
    } else {
        VideoColorMatrix::Bt601
    };
    let (kr, kb) = (colours.matrix().kr_kb().or(guess.kr_kb())).unwrap_or_default();
    let (red, blue, kg) = (2.0 * (1.0 - kr), 2.0 * (1.0 - kb), 1.0 - kr - kb);
    let weights = [(0.0, red), (-blue * kb / kg, -red * kr / kg), (blue, 0.0)];
    let (chroma, grey) = (whole / chroma_span, -128.0 * step / chroma_span);
    weights.map(|(cb, cr)| {
        [luma, cb * chroma, cr * chroma, level + (cb + cr) * grey].map(|it| it as f32)
    })
}

/// Across and down: how many pixels share a chroma sample, and how many pixels before their middle
/// it lies.
pub fn chroma_grid(info: &VideoInfo) -> [(u32, f64); 2] {
    let (format, site) = (info.format_info(), info.chroma_site());
    let axes = [
        (format.w_sub()[1], VideoChromaSite::H_COSITED),
        (format.h_sub()[1], VideoChromaSite::V_COSITED),
    ];
    axes.map(|(halvings, on_first)| {
        let pixels = 1 << halvings;
        let early = if site.contains(on_first) {
            f64::from(pixels - 1) / 2.0
        } else {
            0.0
        };
        (pixels, early)
    })
}
