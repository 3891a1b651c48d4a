// What every picture needs: one triangle that covers the window, and colours as the target takes them.

// Whether the target encodes what is written to it.
override SRGB: bool;

// `colour` is in sRGB, from 0 to 255.
fn output(colour: vec3f) -> vec4f {
    let encoded = colour / 255.0;
    let curve = pow((encoded + 0.055) / 1.055, vec3f(2.4));
    let linear = select(curve, encoded / 12.92, encoded <= vec3f(0.04045));
    return vec4f(select(encoded, linear, SRGB), 1.0);
}

@vertex
fn cover(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    return vec4f(f32(index / 2u) * 4.0 - 1.0, f32(index % 2u) * 4.0 - 1.0, 0.0, 1.0);
}
