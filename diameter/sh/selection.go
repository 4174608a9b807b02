package sh

import (
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// keyParts has the AVPs without which a reference cannot be asked for (TS 29.328 table 7.6.1).
var keyParts = map[ims.DataReference][]*diameter.Def{
	sh.RepositoryData:        {serviceIndication},
	sh.InitialFilterCriteria: {tgpp.ServerName},
	sh.DSAI:                  {dsaiTag, tgpp.ServerName},
}

// decodeSelection reads the rest of the access keys of a UDR or an SNR. A part that no reference needs is ignored.
func decodeSelection(r *diameter.Request, references []ims.DataReference) (s sh.Selection, fault *diameter.Fault) {
	for _, reference := range references {
		if fault := require(r, reference, keyParts[reference]...); fault != nil {
			return s, fault
		}
		switch reference {
		case sh.RepositoryData:
			s.Services, fault = decodeServices(r)
		case sh.IMSPublicIdentity:
			s.Sets, fault = decodeIdentitySets(r)
		case sh.InitialFilterCriteria:
			s.ServerName, fault = decodeServerName(r)
		}
		if fault != nil {
			return s, fault
		}
	}
	return s, nil
}

// require returns the fault for the first of the AVPs that the request lacks, or nil.
func require(r *diameter.Request, reference ims.DataReference, defs ...*diameter.Def) *diameter.Fault {
	for _, def := range defs {
		if _, ok := r.Find(def); !ok {
			missing := diameter.Missing(def)
			missing.Message += fmt.Sprintf(", which Data-Reference %d needs", reference)
			return &missing
		}
	}
	return nil
}

func decodeServices(r *diameter.Request) (services []ims.ServiceIndication, _ *diameter.Fault) {
	for avp := range r.All(serviceIndication) {
		service, err := sh.ParseServiceIndication(avp.Text())
		switch {
		case err != nil:
			return nil, new(diameter.BadValue(avp, "Service-Indication "+err.Error()))
		case slices.Contains(services, service):
		case len(services) == sh.MaxDocuments:
			return nil, new(diameter.TooMany(serviceIndication, avp))
		default:
			services = append(services, service)
		}
	}
	return services, nil
}

func decodeIdentitySets(r *diameter.Request) (sets []ims.IdentitySet, _ *diameter.Fault) {
	for avp := range r.All(identitySet) {
		set := ims.IdentitySet(avp.Uint32())
		if set > sh.AliasIdentities {
			return nil, new(diameter.BadValue(avp, "Identity-Set must be from 0 to 3"))
		}
		if !slices.Contains(sets, set) {
			sets = append(sets, set)
		}
	}
	if len(sets) == 0 {
		sets = append(sets, sh.AllIdentities)
	}
	return sets, nil
}

func decodeServerName(r *diameter.Request) (ims.ServerName, *diameter.Fault) {
	avp, _ := r.Find(tgpp.ServerName)
	name := ims.ServerName(avp.Text())
	if err := name.Check(); err != nil {
		return "", new(diameter.BadValue(avp, "Server-Name "+err.Error()))
	}
	return name, nil
}
