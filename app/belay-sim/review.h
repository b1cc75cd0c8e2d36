/* Gathers the reasons to doubt a finished study's results. */
#pragma once

#include "app/belay-sim/study.h"

void review_study(struct study *study);
