/* The CMS's figures for its status and its metrics. They read the requests that wait for approval
 * and a row for each campaign, and nothing that grows with the fleet. No MAC is checked. */
#include "cms.h"

const char cms_figures_sql[] =
    "SELECT json_build_object("
    "  'approvals', (SELECT json_build_object('waiting', count(*), 'wait_seconds',"
    "                         greatest(0, date_part('epoch', now() - min(asked)))::bigint)"
    "                  FROM (SELECT asked FROM approvals.requests"
    "                         WHERE open_until > now() AND state = 'waiting'"
    "                         ORDER BY open_until LIMIT 10000) waiting),"
    "  'campaigns', (SELECT json_agg(json_build_object('state', state, 'count', coalesce(n, 0)))"
    "                  FROM unnest('{running, paused, halted, cancelled}'::text[]) AS state"
    "                  LEFT JOIN (SELECT state, count(*) AS n FROM cms.campaigns GROUP BY 1) counts"
    "                 USING (state)),"
    "  'halted_campaigns', (SELECT coalesce(json_agg(halted), '[]')"
    "                         FROM (SELECT left(name, 64) AS campaign FROM cms.campaigns"
    "                                WHERE state = 'halted' ORDER BY number DESC LIMIT 100) halted)"
    ")::text AS figures";
