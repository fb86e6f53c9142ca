// A scalar or a tensor of diffusion, at the points of a batch.
#pragma once

#include <levee/element/batch.h>

namespace levee
{
/// Refuses a diffusion that is not finite, symmetric and positive semi-definite.
void sample_diffusion(const Batch &batch, const Field &field, const StepTimes &times,
                      Values &diffusion, FieldMemory *memory = nullptr);

/// The largest diagonal entry at one point.
double largest_diffusion(const Batch &batch, const Values &diffusion, std::size_t point);
} // namespace levee
