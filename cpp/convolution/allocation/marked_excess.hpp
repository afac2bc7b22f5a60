// A total's mean excess on the event that one of its lines is in distress.
#pragma once

#include "model/dependent_total.hpp"

namespace bigjump {

// One leaf, which is `mark` where a line of this law exceeds the threshold, and otherwise 0.
std::shared_ptr<const LeafMeans> marked_above(LawPointer law, double threshold, double mark);
std::shared_ptr<const LeafMeans> no_leaves();

// The total, with one leaf that is `mark` on an event and otherwise 0.
using MarkedTotal = std::function<TotalPointer(double mark)>;

// E[(S - retention)+; the event]. Every line must have an upper mean.
Approximate marked_excess(const MarkedTotal& marked, double retention, double rtol);

}  // namespace bigjump
