// A count given that it is not 0.
#pragma once

#include "laws/count.hpp"

namespace bigjump {

// For a count of Panjer's class that can be positive.
CountPointer zero_truncated_count(CountPointer count);

}  // namespace bigjump
