package provisioning

import (
	"cmp"
	"fmt"

	"github.com/quintet-hss/quintet/store"
)

// SkippedError has the ids of the damaged subscriptions that a bulk operation skipped. The operation
// was carried out for all other subscriptions.
type SkippedError []string

func (e SkippedError) Error() string {
	return "left out as damaged: " + enumerate(e) + "; `quintet subscriber show ID` gives the cause and the remedy"
}

func idsOf(damaged []*store.DamagedError) (ids []string) {
	for _, d := range damaged {
		ids = append(ids, d.ID)
	}
	return ids
}

func skipped(damaged []*store.DamagedError) error {
	if len(damaged) == 0 {
		return nil
	}
	return SkippedError(idsOf(damaged))
}

// lossesOf returns warnings about what is lost when a damaged subscription is deleted.
func lossesOf(remains *store.Record) (warnings []string) {
	if remains.Damage == nil {
		return nil
	}
	state := remains.Damage.State
	if state == nil {
		return []string{
			"it was damaged, so no RTR is sent: a registration lasts until it expires",
			"its SQNs are lost: when adding a SIM again, give it an SQN above any that it has used",
		}
	}
	if state.SCSCF != nil && remains.State.SCSCF == nil {
		warnings = append(warnings, fmt.Sprintf(
			"it was damaged, so no RTR is sent: a registration at %s lasts until it expires",
			cmp.Or(string(state.SCSCF.Name), state.SCSCF.Host)))
	}
	for _, private := range state.Privates {
		if private.SQN != 0 {
			warnings = append(warnings, fmt.Sprintf(
				"the SQN of %s is not kept: when adding that SIM again, give it at least %d",
				private.IMPI, private.SQN))
		}
	}
	return warnings
}
