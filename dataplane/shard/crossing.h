/*
 * The steps of a parcel's trip to another shard and back, in order. They pull over together the
 * cache lines that the other core has, which would otherwise be waited for one by one.
 */
#pragma once

#include "dataplane/shard/parcel.h"

void crossing_depart(struct parcel *parcel);
/* Unpacks the parcel's requests into the owner's own array. */
void crossing_arrive(const struct parcel *parcel, struct request requests[]);
void crossing_come_home(const struct parcel *parcel);
void crossing_reclaim(const struct parcel *parcel);
