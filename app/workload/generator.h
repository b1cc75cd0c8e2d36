/* Turns a recipe and a seed into requests. */
#pragma once

#include "app/workload/workload.h"

struct generator;

struct generator *generator_create(const struct workload_config *config, struct error *error);
void generator_destroy(struct generator *generator);

/* False at the end. */
bool generator_next(struct generator *generator, struct workload_request *request);
double generator_progress(const struct generator *generator);
