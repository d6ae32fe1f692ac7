# Hands out shares of a new secret, for when a custodian leaves or a share is lost. The root token's
# PINs and the vault move to the new secret. The old shares still open earlier backups, so destroy
# those shares and backups.
type: unisuf.plan.v1
name: new-shares

parameters:
  threshold: {help: how many custodians it takes, default: 3}
  custodians: {help: how many custodians there are, default: 5}

steps:
  - {do: new-shares, threshold: $threshold, custodians: $custodians}
  - {do: backup}
