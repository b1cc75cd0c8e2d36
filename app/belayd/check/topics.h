/* The checks that try what the start would open. */
#pragma once

#include "app/belayd/check/running.h"
#include "app/belayd/doctor/exam.h"

void check_ports(struct exam *exam, const struct setup *setup, const struct running *running);
void check_files(struct exam *exam, const struct setup *setup, const struct running *running);
