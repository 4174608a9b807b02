package sh

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store"
)

// This file has what the commands share.

func decodeRequest(r *diameter.Request, common ims.Features) (sh.Request, *diameter.Fault) {
	user, fault := decodeUser(r)
	if fault != nil {
		return sh.Request{}, fault
	}
	request := sh.Request{
		From:     ims.Destination{Host: strings.ToLower(r.OriginHost()), Realm: r.OriginRealm(), Via: r.Via()},
		Features: common,
		User:     user,
	}
	for avp := range r.All(dataReference) {
		reference := ims.DataReference(avp.Uint32())
		if sh.ReferenceName(reference) == "" {
			message := fmt.Sprintf("Data-Reference %d is not in table 7.6.1 of TS 29.328", reference)
			return sh.Request{}, new(diameter.BadValue(avp, message))
		}
		if !slices.Contains(request.References, reference) {
			request.References = append(request.References, reference)
		}
	}
	return request, nil
}

// decodeUser reads whom a request is about. A wildcard that the request names counts instead of its User-Identity
// (TS 29.328 6.1.1). No External-Identifier is provisioned, so one leads to a user who is unknown.
func decodeUser(r *diameter.Request) (user sh.User, fault *diameter.Fault) {
	identity := r.Group(userIdentity)
	public, hasPublic := identity.Find(tgpp.PublicIdentity)
	number, hasNumber := identity.Find(tgpp.MSISDN)
	external, hasExternal := identity.Find(externalIdentifier)
	switch {
	case hasPublic && ims.IMPU(public.Text()).IsWildcard():
		user.Public = ims.NewWildcardID(public.Text())
	case hasPublic:
		user.Public = ims.NewPublicID(public.Text())
	case hasNumber:
		digits, ok := tgpp.ReadNumber(number)
		if !ok {
			const message = "MSISDN must be up to 15 digits in TBCD, with no plus and no type of number before them"
			return user, new(diameter.BadValue(number, message).Within(userIdentity))
		}
		user = sh.NewMSISDNUser(digits)
	case hasExternal:
		user.Public.Received = external.Text()
	default:
		return user, new(diameter.Missing(tgpp.PublicIdentity).Within(userIdentity))
	}
	for _, def := range []*diameter.Def{tgpp.WildcardedPublicIdentity, tgpp.WildcardedIMPU} {
		if wildcard := r.Text(def); wildcard != "" && user.Public.IMPU != "" {
			user.Public.IMPU = ims.NewWildcardID(wildcard).IMPU
		}
	}
	user.UserName = r.Text(diameter.UserName)
	return user, nil
}

// lookUp returns the look-up of a request's subscription, with the documents and watches that its rule needs.
func lookUp(user sh.User, rule sh.Needer) store.Lookup {
	return store.Lookup{Identity: string(user.Public.IMPU), Wildcards: true, Sh: rule}
}

// addData adds the wildcard and the User-Data of an answer or a PNR, each if there is one.
func addData(b *diameter.Builder, wildcard sh.Wildcard, data []byte) {
	if wildcard.PSI {
		tgpp.AddText(b, tgpp.WildcardedPublicIdentity, wildcard.IMPU)
	} else {
		tgpp.AddText(b, tgpp.WildcardedIMPU, wildcard.IMPU)
	}
	if data != nil {
		b.Bytes(userData, data)
	}
}

// nameOf returns the name under which a user appears in the log, the trace and the history.
func nameOf(user sh.User) string {
	if user.ByMSISDN {
		return "tel:+" + user.Public.Received
	}
	return user.Public.Received
}

// describe puts into an event whom a message is about, and which data, as in "RepositoryData(MMTEL-Services)".
func describe(event *exchange.Event, user sh.User, references []ims.DataReference, services []ims.ServiceIndication) {
	event.Private = user.UserName
	event.Public = nameOf(user)
	var detail strings.Builder
	for i, reference := range references {
		if i > 0 {
			detail.WriteByte(' ')
		}
		detail.WriteString(sh.ReferenceName(reference))
		if reference != sh.RepositoryData {
			continue
		}
		for _, service := range services {
			detail.WriteString("(" + string(service) + ")")
		}
	}
	event.Detail = detail.String()
}
