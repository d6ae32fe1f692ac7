# New shares of a new secret, when a custodian leaves or a share is lost. The root token's PINs and
# the vault move to it. Earlier backups still open with the old shares: destroy both.
type: unisuf.plan.v1
name: new-shares

parameters:
  threshold: {help: how many custodians it takes, default: 3}
  custodians: {help: how many custodians there are, default: 5}

steps:
  - {do: new-shares, threshold: $threshold, custodians: $custodians}
  - {do: backup}
