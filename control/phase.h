/* Starts and ends the shards' service. Both calls turn the loop until the shards have obeyed. */
#pragma once

#include "control/control.h"

void phase_serve(struct control *control);

/* Answers what has been taken in, and pauses the shards. False if some clients were too slow. */
bool phase_wind_down(struct control *control);
