// Package profilexml reads a service profile from the XML of TS 29.228 annex E, as other HSSs keep it.
package profilexml

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Parse reads UTF-8 text that holds an IMSSubscription, a ServiceProfile, InitialFilterCriteria
// elements or one of Clearwater's shared iFC sets, in any order of elements. The warnings say what
// was left out or filled in from the realm. An error is a *decode.Error.
func Parse(text []byte, realm string) (profile *ims.ServiceProfile, warnings []string, err error) {
	root, err := parseTree(text)
	if err != nil {
		return nil, nil, err
	}
	r := reader{realm: realm}
	if len(root.children) == 0 {
		r.fail(root, "the XML has no elements")
	}
	profile = r.onlyProfile(r.findProfiles(root))
	if r.err != nil {
		return nil, nil, r.err
	}
	return profile, r.warnings, nil
}

func (r *reader) findProfiles(root *element) []*element {
	if len(root.all("InitialFilterCriteria")) > 0 {
		return []*element{root}
	}
	found := slices.Concat(root.all("ServiceProfile"), root.all("SharedIFCsSet"))
	for _, sets := range root.all("SharedIFCsSets") {
		found = append(found, r.some(sets, "SharedIFCsSet")...)
		r.finish(sets)
	}
	for _, subscription := range root.all("IMSSubscription") {
		found = append(found, r.some(subscription, "ServiceProfile")...)
		r.skipIdentities(subscription, "PrivateID")
		r.finish(subscription)
	}
	r.finish(root)
	return found
}

func (r *reader) skipIdentities(parent *element, name string) {
	if len(parent.all(name)) > 0 {
		r.warn("%s is not carried over: identities belong to subscribers, who name their profile", name)
	}
}

// onlyProfile allows several elements if they say the same, or hold identities alone.
func (r *reader) onlyProfile(elements []*element) *ims.ServiceProfile {
	only := &ims.ServiceProfile{}
	for _, e := range elements {
		switch profile := r.profile(e); {
		case reflect.ValueOf(*profile).IsZero() && len(elements) > 1:
			r.warn("line %d: this %s has no services, and is not carried over", e.line, e.name)
		case reflect.ValueOf(*only).IsZero():
			only = profile
		case !reflect.DeepEqual(only, profile):
			r.fail(e, "differs from an earlier one; put each in a file of its own")
		}
	}
	return only
}

func (r *reader) profile(e *element) *ims.ServiceProfile {
	var p ims.ServiceProfile
	r.skipIdentities(e, "PublicIdentity")
	if e.name == "SharedIFCsSet" {
		p.SharedIFCSetID = new(r.number(r.required(e, "SetID")))
	}
	if services := r.optional(e, "CoreNetworkServicesAuthorization"); services != nil {
		r.authorization(services, &p)
	}
	priorities := map[int32]int{}
	for _, child := range e.all("InitialFilterCriteria") {
		ifc := r.ifc(child)
		if line, taken := priorities[ifc.Priority]; taken { // B.2.2
			r.fail(child, "has the same Priority as that on line %d, so their order is open", line)
		}
		priorities[ifc.Priority] = child.line
		p.IFCs = append(p.IFCs, ifc)
	}
	for _, id := range e.all("SharedIFCSetID") {
		p.SharedIFCSets = append(p.SharedIFCSets, r.number(id))
	}
	r.finish(e)
	r.validate(e, p)
	return &p
}

// validate gives the faults that ims finds the line of their filter criterion or trigger.
func (r *reader) validate(e *element, p ims.ServiceProfile) {
	if p.Name = ims.DefaultProfile; r.err != nil {
		return
	}
	fault, ok := errors.AsType[*ims.FieldError](p.Validate())
	if !ok {
		return
	}
	var ifc, spt int
	depth, _ := fmt.Sscanf(fault.Field, "ifcs[%d].trigger.spts[%d]", &ifc, &spt)
	if depth > 0 {
		e = e.all("InitialFilterCriteria")[ifc]
	}
	if depth > 1 {
		e = r.optional(e, "TriggerPoint").all("SPT")[spt]
	}
	r.fail(e, "%v", fault)
}

func (r *reader) authorization(e *element, p *ims.ServiceProfile) {
	if id := r.optional(e, "SubscribedMediaProfileId"); id != nil {
		p.MediaProfileID = new(r.number(id))
	}
	if list := r.optional(e, "ListOfServiceIds"); list != nil {
		for _, id := range list.all("ServiceId") {
			p.ServiceIDs = append(p.ServiceIDs, r.text(id))
		}
		if r.finish(list); len(p.ServiceIDs) == 0 {
			r.fail(list, "is empty, which could allow all services or none; list them or delete it")
		}
	}
	r.finish(e)
}

func (r *reader) ifc(e *element) ims.IFC {
	ifc := ims.IFC{
		Priority:    r.number(r.required(e, "Priority")),
		ProfilePart: enumeration(r, r.optional(e, "ProfilePartIndicator"), ims.ProfileParts),
	}
	if trigger := r.optional(e, "TriggerPoint"); trigger != nil {
		ifc.Trigger = r.trigger(trigger)
	}
	if server := r.required(e, "ApplicationServer"); server != nil {
		ifc.ApplicationServer = ims.ApplicationServer{
			ServerName:              ims.ServerName(r.text(r.required(server, "ServerName"))),
			DefaultHandling:         enumeration(r, r.optional(server, "DefaultHandling"), ims.DefaultHandlings),
			ServiceInfo:             r.optionalText(r.optional(server, "ServiceInfo")),
			IncludeRegisterRequest:  r.flag(r.optional(server, "IncludeRegisterRequest")),
			IncludeRegisterResponse: r.flag(r.optional(server, "IncludeRegisterResponse")),
		}
		r.finish(server)
	}
	r.finish(e)
	return ifc
}

func (r *reader) trigger(e *element) *ims.TriggerPoint {
	var trigger ims.TriggerPoint
	for _, spt := range r.some(e, "SPT") {
		trigger.SPTs = append(trigger.SPTs, r.spt(spt))
	}
	// Clearwater's own examples leave it empty where, with one SPT, it makes no difference.
	if cnf := r.required(e, "ConditionTypeCNF"); len(trigger.SPTs) != 1 || r.optionalText(cnf) != "" {
		trigger.CNF = r.boolean(cnf)
	}
	r.finish(e)
	return &trigger
}

func (r *reader) spt(e *element) ims.SPT {
	spt := ims.SPT{
		Negated:     r.boolean(r.optional(e, "ConditionNegated")),
		RequestURI:  r.text(r.optional(e, "RequestURI")),
		Method:      r.text(r.optional(e, "Method")),
		SessionCase: enumeration(r, r.optional(e, "SessionCase"), ims.SessionCases),
	}
	for _, group := range r.some(e, "Group") {
		spt.Groups = append(spt.Groups, r.number(group))
	}
	if header := r.optional(e, "SIPHeader"); header != nil {
		spt.Header = &ims.SIPHeader{Name: r.text(r.required(header, "Header")), Content: r.optionalText(r.optional(header, "Content"))}
		r.finish(header)
	}
	if sdp := r.optional(e, "SessionDescription"); sdp != nil {
		spt.SessionDescription = &ims.SessionDescription{Line: r.text(r.required(sdp, "Line")), Content: r.optionalText(r.optional(sdp, "Content"))}
		r.finish(sdp)
	}
	for _, child := range e.all("RegistrationType") {
		if kind := enumeration(r, child, ims.RegistrationTypes); !slices.Contains(spt.RegistrationTypes, kind) {
			spt.RegistrationTypes = append(spt.RegistrationTypes, kind)
		}
	}
	if len(spt.RegistrationTypes) == len(ims.RegistrationTypes) { // the schema says "all" by giving none
		spt.RegistrationTypes = nil
	}
	r.finish(e)
	return spt
}
