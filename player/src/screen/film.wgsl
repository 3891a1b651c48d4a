// From the planes of a decoded frame to RGB. `film.spv` is made from this by tests/shader.rs.

struct Constants {
    // The rows of the matrix from (Y, Cb, Cr, 1), as sampled, to the colour.
    red: vec4f,
    green: vec4f,
    blue: vec4f,
    // From the screen's pixels to a plane's coordinates: a scale in xy, and an offset in zw.
    luma: vec4f,
    chroma: vec4f,
}

var<immediate> constants: Constants;

@group(0) @binding(0) var linear: sampler;
@group(0) @binding(1) var y: texture_2d<f32>;
@group(0) @binding(2) var cb: texture_2d<f32>;
@group(0) @binding(3) var cr: texture_2d<f32>;

// One triangle that covers the viewport.
@vertex
fn cover(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4f {
    return vec4f(f32(corner & 1u) * 4.0 - 1.0, f32(corner & 2u) * 2.0 - 1.0, 0.0, 1.0);
}

@fragment
fn convert(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    let luma = pixel.xy * constants.luma.xy + constants.luma.zw;
    let chroma = pixel.xy * constants.chroma.xy + constants.chroma.zw;
    let coded = vec4f(
        textureSample(y, linear, luma).r,
        textureSample(cb, linear, chroma).r,
        textureSample(cr, linear, chroma).r,
        1.0,
    );
    return vec4f(dot(constants.red, coded), dot(constants.green, coded), dot(constants.blue, coded), 1.0);
}
