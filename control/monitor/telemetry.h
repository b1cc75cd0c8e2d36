/* /belay/stats on DPDK's telemetry socket. */
#pragma once

#include "control/control.h"

struct telemetry;

/* Once a process, after the EAL has started. */
struct telemetry *telemetry_open(struct control *control, struct error *error);
void telemetry_close(struct telemetry *telemetry);
