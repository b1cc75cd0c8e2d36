/*
 * Whether a change in a share's traffic tends to last. Memory that chases bursts is always taken
 * from the share whose turn is next, while memory that ignores a lasting shift is wasted. So the
 * planner regresses what came next on how the recent rate differed from the long average.
 */
#pragma once

/* Rates are parts of all requests. All zeros is a share whose changes are taken to last. */
struct trend {
	double recent; /* the two rates when the present period began */
	double usual;
	double uses; /* in that period */
	double covariance;
	double variance;
};

/* Ends a period of so many requests, and begins the next. Earlier ones fade by `keep`. */
void trend_observe(struct trend *trend, double requests, double recent, double usual, double keep);

/* The rate to expect, between the two. They must not both be 0. */
double trend_forecast(const struct trend *trend, double recent, double usual);
