// From the planes of a decoded frame to RGB. `film.spv` is made from this by tests/shader.rs.

struct Constants {
    // The rows of the matrix from (Y, Cb, Cr, 1), as sampled, to the colour.
    red: vec4f,
    green: vec4f,
    blue: vec4f,
    // From the screen, which is 1 by 1, to a plane's coordinates: a scale in xy, and an offset in zw.
    luma: vec4f,
    chroma: vec4f,
}

var<immediate> constants: Constants;

@group(0) @binding(0) var linear: sampler;
@group(0) @binding(1) var y: texture_2d<f32>;
@group(0) @binding(2) var cb: texture_2d<f32>;
@group(0) @binding(3) var cr: texture_2d<f32>;

struct Point {
    @builtin(position) position: vec4f,
    // In the luma plane, and in the chroma planes.
    @location(0) @interpolate(linear) luma: vec2f,
    @location(1) @interpolate(linear) chroma: vec2f,
}

// One triangle that covers the viewport.
@vertex
fn cover(@builtin(vertex_index) corner: u32) -> Point {
    let place = vec2f(f32(corner & 1u) * 2.0, f32(corner & 2u));
    return Point(
        vec4f(place * 2.0 - 1.0, 0.0, 1.0),
        place * constants.luma.xy + constants.luma.zw,
        place * constants.chroma.xy + constants.chroma.zw,
    );
}

@fragment
fn convert(point: Point) -> @location(0) vec4f {
    let coded = vec4f(
        textureSample(y, linear, point.luma).r,
        textureSample(cb, linear, point.chroma).r,
        textureSample(cr, linear, point.chroma).r,
        1.0,
    );
    return vec4f(dot(constants.red, coded), dot(constants.green, coded), dot(constants.blue, coded), 1.0);
}
