/* The files of the status page, which the build copies from page/ into the program. */
#pragma once

#include "common/span.h"

extern const struct span page_index_html, page_status_css, page_status_js;
