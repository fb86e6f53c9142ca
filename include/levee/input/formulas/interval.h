// The range of a formula over a region, by interval arithmetic.
#pragma once

#include <levee/base/field.h>

#include <string_view>

namespace levee::input
{
/// An operation on enclosures. Arguments that it does not take repeat the first.
using IntervalOperation = Enclosure (*)(const Enclosure &a, const Enclosure &b, const Enclosure &c);

/// Of the operator or function of that name, which must exist. "square" is a product of equal
/// factors. Results are not rounded outward: they steer samples, and prove nothing.
IntervalOperation find_interval_operation(std::string_view name, std::size_t n_arguments);
} // namespace levee::input
