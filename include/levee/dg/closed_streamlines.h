#pragma once

#include <levee/dg/flow_field.h>

namespace levee::dg
{
/// Collective. By cell, ghosts too: whether the net flows through the faces lead to it from a loop,
/// and from it to a loop.
std::vector<bool> find_closed_streamlines(const mesh::LocalMesh &mesh,
                                          std::span<const FaceFlow> flows);
} // namespace levee::dg
