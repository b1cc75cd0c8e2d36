/*
 * Divides memory among shares by what each byte is worth to them, within the tenants' bounds. A
 * share bids for its memory a stretch at a time, each worth no more than the one before.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "control/plan/curve.h"

struct bid {
	float worth; /* of each byte */
	float bytes;
	float won;
	uint16_t share;
	uint16_t tenant;
};

/* All zeros is empty. */
struct auction {
	struct bid *bids;
	size_t count;
	size_t capacity;
	bool failed; /* for want of memory, some bids are missing */
};

struct bounds {
	double floor; /* served before all others, as far as it bids */
	double quota; /* more only if nobody else bids */
	double limit;
	double won;
};

/* A share's place in an auction. */
struct bidder {
	uint16_t share;
	uint16_t tenant;
	float weight;
	float held;
	float most;
	float hysteresis; /* what it holds counts this many times as much */
};

void auction_bid(struct auction *auction, const struct bidder *bidder, float worth, float from,
		 float to);
void auction_bid_hull(struct auction *auction, const struct bidder *bidder,
		      const struct hull *hull);

/* Adds to `won` by share. The bids must be sorted. */
void auction_settle(struct auction *auction, double memory, struct bounds tenants[], double won[]);

/* Orders the bids from the highest. */
void auction_sort(struct auction *auction);

void auction_free(struct auction *auction);
