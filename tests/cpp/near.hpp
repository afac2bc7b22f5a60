// Comparing to a relative tolerance alone, so that a tiny value must be right too.
#pragma once

#include <doctest/doctest.h>

template <class Number>
doctest::Approx near(Number expected, double rtol) {
  return doctest::Approx(double(expected)).epsilon(rtol).scale(0);
}
