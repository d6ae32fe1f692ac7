-- The recall of finished packages. Nothing is marked at the time of a pause or a withdrawal, since
-- a worker may store a package just after it. The gateway asks each time that it serves one.

CREATE VIEW cms.offered_items AS
    SELECT o.round, item.part, item.version, item.campaign
      FROM cms.offers o,
           json_to_recordset(convert_from(o.answer, 'UTF8')::json -> 'items')
           AS item (part text, version bigint, campaign text);

-- Each finished package by its id, with a `cause` while it is recalled. The gateway holds no MAC
-- key, so this goes by the rows as they are. It can only keep a package back.
CREATE VIEW gateway.recalls WITH (security_barrier) AS
    SELECT q.id,
           (SELECT min(CASE WHEN (SELECT withdrawn FROM cms.releases r
                                   WHERE r.part = i.part AND r.version = i.version)
                            THEN format('%s %s is withdrawn', i.part, i.version)
                            WHEN i.campaign IS NOT NULL
                            THEN 'campaign ' || i.campaign || ' is ' || nullif(coalesce(
                                     (SELECT state FROM cms.campaigns WHERE name = i.campaign),
                                     'unknown'), 'running') END)
              FROM cms.offered_items i WHERE i.round = q.nonce) AS cause
      FROM gateway.queue q WHERE q.kind = 'order' AND q.state = 'ready';

-- No one noted the fetches of the packages that are there already. They count as fetched, so that a
-- recall never claims more than it did.
ALTER TABLE gateway.packages ADD fetched boolean NOT NULL DEFAULT true;
ALTER TABLE gateway.packages ALTER fetched SET DEFAULT false;

GRANT SELECT ON gateway.recalls TO unisuf_gateway;
GRANT UPDATE (fetched) ON gateway.packages TO unisuf_gateway;

-- All that the CMS may read of the queue.
CREATE VIEW cms.gateway_orders AS
    SELECT vin, nonce, (SELECT fetched FROM gateway.packages p WHERE p.id = q.id)
      FROM gateway.queue q WHERE kind = 'order';
GRANT SELECT ON cms.offered_items, cms.gateway_orders TO unisuf_cms;

-- The count of packages goes through the unexpired rounds in pages, and many may expire together.
DROP INDEX ledger.rounds_expires_idx;
CREATE INDEX ON ledger.rounds (expires, nonce) WHERE NOT swept;
