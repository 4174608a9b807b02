package eps

import (
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/quintet-hss/quintet/internal/ims"
)

const commandUnsupported ims.Result = 3001

func dropNumber(s *ims.Subscription) { s.Sets[0].Publics = s.Sets[0].Publics[:1] }

func Test29272_5_2_1_2_3_CLR(t *testing.T) {
	for name, withdraw := range map[string]func(*ims.Subscription){
		"suspension":     disable,
		"no LTE service": func(s *ims.Subscription) { s.EPS.Disabled = true },
		"another IMSI":   func(s *ims.Subscription) { s.Card(imsi).IMSI = stranger },
		"another key":    func(s *ims.Subscription) { s.Card(imsi).K = key(9) },
	} {
		t.Run(name, func(t *testing.T) {
			h := newHSS(t)
			h.attach(mmeA)
			h.edit(withdraw)
			h.isAttached(false)
			h.sends(accepting, "CLR withdrawal a")
		})
		t.Run(name+", after a purge", func(t *testing.T) {
			h := newHSS(t)
			h.attach(mmeA)
			Purge(h.sub, imsi, mmeA.Host)
			h.edit(withdraw)
			h.sends(accepting)
		})
	}
	scenarios(t, map[string]func(*hss){
		"deletion": func(h *hss) {
			h.attach(mmeA)
			h.sub.Withdraw()
			n := h.sub.Outbox[0]
			equal(h.t, "CLR", describeCLR(BeginCLR(nil, n.Destination(), must(n.MMEPush()))), "CLR withdrawal a")
		},
		"taking the IMS away leaves LTE alone": func(h *hss) {
			h.attach(mmeA)
			h.edit(func(s *ims.Subscription) { s.IMSDisabled = true })
			h.sends(accepting)
			h.isAttached(true)
		},
		"a waiting CLR for a move does not undo the return": func(h *hss) {
			h.attach(mmeA)
			h.attach(mmeB)
			h.attach(mmeA)
			h.sends(accepting, "CLR move b")
			h.isAttached(true)
		},
		"a waiting CLR for a move is sent after a suspension too": func(h *hss) {
			h.attach(mmeA)
			h.attach(mmeB)
			h.edit(disable)
			h.sends(accepting, "CLR move a", "CLR withdrawal b")
		},
		"a suspension that has ended lets the phone attach again": func(h *hss) {
			h.attach(mmeA)
			h.edit(disable)
			h.edit(enable)
			h.sends(accepting, "CLR reattach a")
		},
		"a withdrawal is not dropped for a ULR, which may rest on the old key": func(h *hss) {
			h.attach(mmeA)
			h.edit(func(s *ims.Subscription) { s.Card(imsi).K = key(9) })
			h.attach(mmeA)
			h.sends(accepting, "CLR reattach a")
			h.isAttached(false)
		},
		"an attach that overtakes the CLA stays": func(h *hss) {
			h.attach(open5GS)
			h.editProfile(raiseAMBR)
			h.sends(func(request any) ims.Result {
				if _, isCLR := request.(*CLR); isCLR {
					h.attach(open5GS)
				}
				return ims.Success
			}, "IDR", "CLR reattach a")
			h.isAttached(true)
		},
	})
}

func Test29272_5_2_2_1_3_IDR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"edits of the subscription": func(h *hss) {
			h.attach(mmeA)
			for _, edit := range []func(*ims.Subscription){
				func(s *ims.Subscription) { s.Sets[0].Publics[1].IMPU = "tel:+15550199" },
				func(s *ims.Subscription) { s.EPS.Restrictions = ims.NoUTRAN },
				func(s *ims.Subscription) {
					s.EPS.StaticAddresses = []ims.StaticAddress{{APN: "ims", IP: netip.MustParseAddr("10.45.0.7")}}
				},
				func(s *ims.Subscription) { s.EPS = nil },
			} {
				h.edit(edit)
				h.sends(accepting, "IDR")
			}
		},
		"an edit that the MME would not notice": func(h *hss) {
			h.attach(mmeA)
			h.edit(func(s *ims.Subscription) { s.Reference = "customer 7" })
			equal(h.t, "notifications", len(h.sub.Outbox), 0)
			h.edit(func(s *ims.Subscription) { s.EPS.Roaming = nil })
			h.sends(accepting)
		},
		"a ULR has fetched the change": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(raiseAMBR)
			h.attach(mmeA)
			h.sends(accepting)
		},
		"the operator asks for a push": func(h *hss) {
			h.attach(open5GS)
			h.sub.ResendEPS()
			h.sends(accepting, "IDR")
		},
		"the MME has lost the user": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(raiseAMBR)
			h.sends(answering[IDR](ims.UserUnknown), "IDR")
			h.isAttached(false)
		},
		"the answer is lost, and the edit undone": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(addAPN)
			must(BeginUpdate(h.sub, h.env, "a", imsi))
			h.editProfile(dropAPN("mms"))
			h.sends(accepting, "IDR that keeps", "DSR 0x0 [3]")
		},
	})
}

func Test29272_5_2_2_2_3_DSR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"an APN": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(dropAPN("ims"))
			h.sends(accepting, "DSR 0x0 [2]")
		},
		"the default APN is moved by an IDR first": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(dropAPN("internet"))
			h.sends(accepting, "IDR that keeps", "DSR 0x0 [1]")
		},
		"optional members": func(h *hss) {
			plain := h.profile
			h.editProfile(func(p *ims.EPSProfile) {
				p.ChargingCharacteristics, p.STNSR, p.APNOIReplacement, p.TAUTimer = "0800", "+15550123", "gprs", 720
			})
			h.attach(mmeA)
			h.editProfile(func(p *ims.EPSProfile) { *p = plain })
			h.sends(accepting, "IDR", "DSR 0x4414 []")
		},
		"the MSISDN, if the MME has the feature": func(h *hss) {
			h.attach(ims.MME{Host: "a", Features: ims.MMEMSISDNRemoval})
			h.edit(dropNumber)
			h.sends(accepting, "IDR", "DSR 0x800000 []")
		},
	})
}

func Test29272_7_3_152_ReattachWhereNothingElseWorks(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"a refused or unanswered IDR": func(h *hss) {
			for _, result := range []ims.Result{ims.UnableToComply, commandUnsupported, 0} {
				h.attach(mmeA)
				h.editProfile(raiseAMBR)
				h.sends(answering[IDR](result), "IDR", "CLR reattach a")
				h.isAttached(false)
			}
		},
		"a refused DSR": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(dropAPN("ims"))
			h.sends(answering[DSR](commandUnsupported), "DSR 0x0 [2]", "CLR reattach a")
		},
		"an MME that refuses the CLR too still has the user": func(h *hss) {
			h.attach(mmeA)
			h.editProfile(raiseAMBR)
			h.sends(func(any) ims.Result { return commandUnsupported }, "IDR", "CLR reattach a")
			h.isAttached(true)
		},
		"an MME that keeps its bearers": func(h *hss) {
			h.attach(open5GS)
			h.editProfile(addAPN)
			h.sends(accepting, "IDR")
			h.editProfile(func(p *ims.EPSProfile) { p.APNs[0].QCI = 8 })
			h.sends(accepting, "IDR", "CLR reattach a")
		},
		"an MME that keeps its bearers, and APNs that change places": func(h *hss) {
			h.attach(open5GS)
			h.editProfile(func(p *ims.EPSProfile) { slices.Reverse(p.APNs) })
			h.sends(accepting, "IDR", "CLR reattach a")
			h.attach(open5GS)
			h.editProfile(func(p *ims.EPSProfile) { p.APNs = slices.Insert(p.APNs, 1, apn(3, "mms")) })
			h.sends(accepting, "IDR", "CLR reattach a")
		},
		"what no DSR can withdraw": func(h *hss) {
			h.editProfile(func(p *ims.EPSProfile) { p.RFSPIndex = 7 })
			h.attach(mmeA)
			h.editProfile(func(p *ims.EPSProfile) { p.RFSPIndex = 0 })
			h.sends(accepting, "CLR reattach a")
			h.attach(mmeA)
			h.edit(dropNumber)
			h.sends(accepting, "CLR reattach a")
		},
		"the user may no longer be where it is": func(h *hss) {
			h.ulr(ims.Success, mmeA, func(r *ULR) { r.VisitedPLMN = partner })
			h.edit(func(s *ims.Subscription) { s.EPS.Roaming = &ims.EPSRoaming{} })
			h.sends(accepting, "CLR reattach a")
			h.attach(mmeA)
			h.edit(func(s *ims.Subscription) { s.EPS.Restrictions = ims.NoWidebandEUTRAN })
			h.sends(accepting, "CLR reattach a")
		},
	})
}

// eachChange changes each field under v in turn, and calls check with its path.
func eachChange(v reflect.Value, path string, check func(path string)) {
	if address, ok := v.Interface().(netip.Addr); ok {
		v.Set(reflect.ValueOf(address.Next()))
		check(path)
		return
	}
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			eachChange(v.Field(i), path+"."+v.Type().Field(i).Name, check)
		}
		return
	case reflect.Pointer:
		eachChange(v.Elem(), path, check)
		return
	case reflect.Slice:
		eachChange(v.Index(0), path, check)
		return
	case reflect.String:
		v.SetString(v.String() + "1")
	case reflect.Bool:
		v.SetBool(!v.Bool())
	default:
		v.SetUint(v.Uint() + 7)
	}
	check(path)
}

// A field that the summary lacks could be edited without the MME being told.
func TestEveryFieldOfAProfileIsInTheSummary(t *testing.T) {
	profile := newHSS(t).profile
	profile.APNs[0].PGW = &ims.PGW{IPv4: new(netip.IPv4Unspecified()), IPv6: new(netip.IPv6Loopback())}
	data := Data{Profile: &profile}
	before := data.summary()
	eachChange(reflect.ValueOf(&profile), "", func(path string) {
		after := data.summary()
		if reflect.DeepEqual(before, after) != (path == ".Name") {
			t.Errorf("changing %s takes the summary from %v to %v", path, before, after)
		}
		before = after
	})
}

// modelMME applies requests as 5.2.2 says, and may fail to answer.
type modelMME struct {
	attached bool
	apns     map[uint32]ims.APN
	ambr     ims.AMBR
	timer    uint32
}

func (m *modelMME) take(data *Data, keepOthers bool) {
	if !keepOthers {
		m.apns = map[uint32]ims.APN{}
	}
	for _, apn := range data.Profile.APNs {
		m.apns[apn.ContextID] = apn
	}
	m.ambr = data.Profile.AMBR
	if data.Profile.TAUTimer != 0 {
		m.timer = data.Profile.TAUTimer
	}
}

func (m *modelMME) apply(request any) {
	switch r := request.(type) {
	case *IDR:
		m.take(r.Data, r.KeepOtherAPNs)
	case *DSR:
		maps.DeleteFunc(m.apns, func(id uint32, _ ims.APN) bool { return slices.Contains(r.Contexts, id) })
		if r.Members&(1<<14) != 0 {
			m.timer = 0
		}
	case *CLR:
		m.attached = false
	}
}

func TestOnceTheOutboxIsEmptyTheMMEHasTheCurrentData(t *testing.T) {
	for seed := range 300 {
		steps := rapid.SliceOfN(rapid.IntRange(0, 1<<16), 40, 40).Example(seed)
		h := newHSS(t)
		var mme modelMME
		for _, step := range steps {
			choice := uint32(step / 8)
			switch step % 8 {
			case 0:
				mme = modelMME{attached: true}
				mme.take(new(h.ulr(ims.Success, mmeA).Data), false)
			case 1, 2, 3:
				h.editProfile(func(p *ims.EPSProfile) {
					p.APNs = []ims.APN{apn(choice%3+1, "internet"), apn(choice/3%2+4, "ims")}[:choice/6%2+1]
					p.TAUTimer = choice / 12 % 3
					p.AMBR.Uplink = ims.BitRate(choice/36%2 + 1)
				})
			case 4: // The link drops after the MME has had the request.
				if len(h.sub.Outbox) == 0 {
					continue
				}
				update := must(BeginUpdate(h.sub, h.env, "a", imsi))
				if update.IDR != nil {
					mme.apply(update.IDR)
				} else if update.DSR != nil {
					mme.apply(update.DSR)
				}
			default:
				h.deliver(func(request any) ims.Result {
					if _, isCLR := request.(*CLR); !isCLR && choice%5 == 0 {
						return ims.UnableToComply
					}
					mme.apply(request)
					return ims.Success
				})
				h.isAttached(mme.attached)
				if mme.attached {
					want := modelMME{attached: true}
					want.take(&Data{Profile: &h.profile}, false)
					if !reflect.DeepEqual(mme, want) {
						t.Fatalf("seed %d: the MME has %+v, want %+v", seed, mme, want)
					}
				}
			}
		}
	}
}
