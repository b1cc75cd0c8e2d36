/* The daemon's life, from the first socket to the last file removed. */
#pragma once

#include "app/belayd/setup.h"
#include "control/log.h"

/* Serves until SIGTERM or SIGINT. If it cannot start, it logs why and returns false. */
bool daemon_run(const struct setup *setup, struct log *log);
