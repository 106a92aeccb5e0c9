// Checks one value against its row in the catalog.
#pragma once

#include "settings/catalog.h"

namespace sparselms {

//! `value` in the alternative that the parameter's kind uses, or the default if it is
//! empty. Throws std::invalid_argument, naming the parameter, if it does not fit.
Value checked_value(const Parameter& parameter, const Value& value);

//! A value as it should appear in a message.
std::string describe(const Value& value);

} // namespace sparselms
