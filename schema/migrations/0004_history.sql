-- What the past must not lose: revocations that a later CRL drops, the time at which a release was
-- first published, and the order in which a vehicle said things.

-- Each row has the entries of one CRL that no earlier row had, and is never changed but for its MAC.
-- A migration has no token, so the CMS fills this from cms.crls when it starts, and before it
-- replaces a CRL.
CREATE TABLE cms.revocations (
    digest  bytea PRIMARY KEY,  -- of the next three
    anchors text NOT NULL,
    ca      bytea NOT NULL,     -- a certificate of the key that signed the CRL
    entries bytea NOT NULL,     -- as lib/pki/kept_revocations.h describes
    mac     text NOT NULL
);

-- All that a path is judged by, beside the anchors. The Producer's own paths get no help from known
-- intermediates, since vehicles must be able to follow them.
CREATE VIEW cms.trust AS
    SELECT 'crl' AS kind, anchors, crl AS der, NULL::bytea AS entries, NULL AS mac FROM cms.crls
    UNION ALL SELECT 'revocations', anchors, ca, entries, mac FROM cms.revocations
    UNION ALL SELECT 'authority', anchors, certificate, NULL, NULL
      FROM cms.authorities, unnest(ARRAY['vehicles', 'suppliers']) AS anchors;

DROP VIEW gateway.crls;
CREATE VIEW gateway.trust WITH (security_barrier) AS
    SELECT kind, anchors, der, entries FROM cms.trust WHERE anchors = 'vehicles';

-- Not 0 if the release was encased anew after its supplier's certificate had expired. It is then the
-- time as of which that certificate is judged, in seconds since 1970.
ALTER TABLE cms.releases ADD first_published bigint NOT NULL DEFAULT 0;

-- When the vehicle signed the order or the report, by its own clock; NULL if it did not say.
ALTER TABLE ledger.rounds ADD made timestamptz;
ALTER TABLE cms.reports ADD made timestamptz;

CREATE FUNCTION ledger.date_order() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.made := to_timestamp((NEW.ecus::json -> 0 ->> 'as_of')::bigint);
    RETURN NEW;
END $$;
CREATE TRIGGER date_order BEFORE INSERT ON ledger.rounds
   FOR EACH ROW WHEN (NEW.vin IS NOT NULL) EXECUTE FUNCTION ledger.date_order();

-- An order can lie in a workshop for days. It says nothing once the vehicle has made a newer one,
-- and it does not take back an installation that may have come after it. Where a signing time is
-- missing, the expiries must tell.
CREATE OR REPLACE FUNCTION cms.note_order() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO cms.history (vin, round, event, ecu, part, version, runs)
    SELECT NEW.vin, NEW.nonce, 'running', e.ecu, e.part, e.version, true
      FROM json_to_recordset(NEW.ecus::json) AS e (ecu text, part text, version bigint)
      LEFT JOIN LATERAL (SELECT h.round, h.event, h.version FROM cms.history h
                          WHERE h.vin = NEW.vin AND h.ecu = e.ecu AND h.part = e.part AND h.runs
                          ORDER BY h.id DESC LIMIT 1) last ON true
     WHERE CASE WHEN e.version = last.version THEN false
                WHEN EXISTS (SELECT FROM ledger.rounds WHERE vin = NEW.vin AND made > NEW.made)
                THEN false
                WHEN last.event = 'installed' AND e.version < last.version
                THEN NOT EXISTS (
                    SELECT FROM ledger.rounds i JOIN cms.reports r ON r.round = i.nonce
                     WHERE i.nonce = last.round
                       AND (r.made > NEW.made OR coalesce(i.made >= NEW.made,
                                                          i.expires >= NEW.expires)))
                ELSE true END;
    RETURN NULL;
END $$;

GRANT SELECT ON cms.trust TO unisuf_pss, unisuf_psa, unisuf_cms;
REVOKE SELECT ON cms.crls FROM unisuf_pss, unisuf_psa;
GRANT SELECT, INSERT, UPDATE (mac) ON cms.revocations TO unisuf_cms;
GRANT SELECT ON gateway.trust TO unisuf_gateway;
