-- What the questions of release engineers and auditors need, to take bounded time in a large fleet.

-- Each vehicle that a release was offered to, with the first such offer that ended in a package.
-- It only indexes cms.offers, and grants nothing, so it has no MAC.
CREATE TABLE cms.deliveries (
    vin     text COLLATE "C" NOT NULL,
    part    text COLLATE "C" NOT NULL,
    version bigint NOT NULL,
    offer   bigint NOT NULL,  -- the id in cms.offers, as is the time
    time    timestamptz NOT NULL,
    PRIMARY KEY (vin, part, version)
);

CREATE VIEW cms.packed_offers AS
    SELECT o.round, r.vin, item.part, item.version, o.id AS offer, o.time
      FROM ledger.rounds r JOIN cms.offers o ON o.round = r.nonce,
           json_to_recordset(convert_from(o.answer, 'UTF8')::json -> 'items')
           AS item (part text, version bigint)
     WHERE r.state = 'completed' AND r.vin IS NOT NULL;

INSERT INTO cms.deliveries
SELECT vin, part, version, min(offer), min(time) FROM cms.packed_offers GROUP BY vin, part, version;
CREATE INDEX ON cms.deliveries (part, version, offer);

CREATE FUNCTION cms.note_deliveries() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO cms.deliveries
    SELECT vin, part, version, offer, time FROM cms.packed_offers WHERE round = NEW.nonce
        ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
CREATE TRIGGER note_deliveries AFTER UPDATE OF state ON ledger.rounds
   FOR EACH ROW WHEN (OLD.state = 'open' AND NEW.state = 'completed' AND NEW.vin IS NOT NULL)
   EXECUTE FUNCTION cms.note_deliveries();

GRANT SELECT ON cms.deliveries TO unisuf_cms;

-- Lists, newest first.
CREATE INDEX ON cms.releases (signed, part, version);
CREATE INDEX ON cms.history (part, version, id) WHERE runs;
CREATE INDEX ON ledger.rounds (state, opened, nonce);
CREATE INDEX ON ledger.events (time, round) WHERE step = 'open-round' AND outcome = 'refused';

-- All that the PSS may read of the audit trail: the refusals of orders, and those in rounds. A
-- refused report is not among them, since anyone can write any nonce into one.
CREATE VIEW ledger.refusals AS
    SELECT time, round, vin, step, digest, detail,
           EXISTS (SELECT FROM ledger.events later
                    WHERE later.round = e.round AND later.step = e.step AND later.outcome = 'ok'
                      AND later.time > e.time) AS overcome
      FROM ledger.events e
     WHERE outcome = 'refused' AND round IS NOT NULL AND step <> 'record-report';
GRANT SELECT ON ledger.refusals TO unisuf_pss;
