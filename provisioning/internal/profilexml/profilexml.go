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
// elements, an Sh-Data document, or one of Clearwater's shared or fallback iFC sets, in any order of
// elements. The warnings say what was left out or filled in. An error is a *decode.Error.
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
	criteria := root.all("InitialFilterCriteria")
	if len(criteria) > 0 {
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
	for _, fallback := range root.all("FallbackIFCsSet") {
		r.warn("Clearwater applies fallback criteria only if no others match; in a profile they always apply")
		found = append(found, fallback)
	}
	for _, data := range root.all("Sh-Data") {
		found = append(found, r.criteriaOfSh(data)...)
	}
	r.finish(root)
	return found
}

// criteriaOfSh returns the IFCs elements of an Sh-Data document (TS 29.328 annex D). All else in such a
// document is about one user.
func (r *reader) criteriaOfSh(data *element) (found []*element) {
	for _, imsData := range r.some(data, "Sh-IMS-Data") {
		found = append(found, r.some(imsData, "IFCs")...)
		r.skipRest(imsData)
	}
	r.skipRest(data)
	return found
}

// skipRest is like finish, but only warns of the children that have not been read.
func (r *reader) skipRest(e *element) {
	for _, child := range e.children {
		if !child.used {
			child.used = true
			r.warn("line %d: %.60s is not carried over, since it is no part of a profile", child.line, child.name)
		}
	}
	r.finish(e)
}

func (r *reader) skipIdentities(parent *element, name string) {
	identities := parent.all(name)
	if len(identities) > 0 {
		r.warn("%s is not carried over: identities belong to subscribers, who name their profile", name)
	}
}

// onlyProfile returns the one profile that the elements describe. There may be several elements if
// they all say the same, apart from those that hold only identities.
func (r *reader) onlyProfile(elements []*element) *ims.ServiceProfile {
	only := &ims.ServiceProfile{}
	for _, e := range elements {
		profile := r.profile(e)
		switch {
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
	services := r.optional(e, "CoreNetworkServicesAuthorization")
	if services != nil {
		r.authorization(services, &p)
	}
	priorities := map[int32]int{}
	for _, child := range e.all("InitialFilterCriteria") {
		ifc := r.ifc(child, r.priority(child, e))
		if line, taken := priorities[ifc.Priority]; taken { // TS 29.228 B.2.2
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

// validate checks the profile by the rules of package ims. Their errors name a field but no line, so
// validate finds the element of the filter criterion or trigger that is at fault.
func (r *reader) validate(e *element, p ims.ServiceProfile) {
	if r.err != nil {
		return
	}
	p.Name = ims.DefaultProfile // the XML has no name, and Validate requires one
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
	id := r.optional(e, "SubscribedMediaProfileId")
	if id != nil {
		p.MediaProfileID = new(r.number(id))
	}
	list := r.optional(e, "ListOfServiceIds")
	if list != nil {
		for _, id := range list.all("ServiceId") {
			p.ServiceIDs = append(p.ServiceIDs, r.text(id))
		}
		r.finish(list)
		if len(p.ServiceIDs) == 0 {
			r.fail(list, "is empty, which could allow all services or none; list them or delete it")
		}
	}
	r.finish(e)
}

// priority reads the Priority of a filter criterion. The schema requires one, but Clearwater's own sets
// may leave it out, which means 0.
func (r *reader) priority(ifc, parent *element) int32 {
	isClearwaters := parent.name == "SharedIFCsSet" || parent.name == "FallbackIFCsSet"
	if isClearwaters && r.optional(ifc, "Priority") == nil {
		r.warn("line %d: this filter criterion has no Priority, and gets 0 as in Clearwater", ifc.line)
		return 0
	}
	return r.number(r.required(ifc, "Priority"))
}

func (r *reader) ifc(e *element, priority int32) ims.IFC {
	ifc := ims.IFC{
		Priority:    priority,
		ProfilePart: enumeration(r, r.optional(e, "ProfilePartIndicator"), ims.ProfileParts),
	}
	trigger := r.optional(e, "TriggerPoint")
	if trigger != nil {
		ifc.Trigger = r.trigger(trigger)
	}
	server := r.required(e, "ApplicationServer")
	if server != nil {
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
	// With one SPT, ConditionTypeCNF makes no difference, and Clearwater's own examples leave it empty.
	cnf := r.required(e, "ConditionTypeCNF")
	cnfText := r.optionalText(cnf)
	if len(trigger.SPTs) != 1 || cnfText != "" {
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
	header := r.optional(e, "SIPHeader")
	if header != nil {
		spt.Header = &ims.SIPHeader{
			Name:    r.text(r.required(header, "Header")),
			Content: r.optionalText(r.optional(header, "Content")),
		}
		r.finish(header)
	}
	sdp := r.optional(e, "SessionDescription")
	if sdp != nil {
		spt.SessionDescription = &ims.SessionDescription{
			Line:    r.text(r.required(sdp, "Line")),
			Content: r.optionalText(r.optional(sdp, "Content")),
		}
		r.finish(sdp)
	}
	for _, child := range e.all("RegistrationType") {
		kind := enumeration(r, child, ims.RegistrationTypes)
		if !slices.Contains(spt.RegistrationTypes, kind) {
			spt.RegistrationTypes = append(spt.RegistrationTypes, kind)
		}
	}
	if len(spt.RegistrationTypes) == len(ims.RegistrationTypes) { // the schema says "all" by giving none
		spt.RegistrationTypes = nil
	}
	r.finish(e)
	return spt
}
