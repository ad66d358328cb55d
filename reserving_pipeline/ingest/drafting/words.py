"""What headers suggest, in English, French, German and a little Spanish, Italian and Dutch."""

import re
import unicodedata

# Each role's patterns run from the most telling to the least, over a header's plain words.
_HINTS = {
    "id": (
        r"\b(claim|clm|cl|occurrence|sinistre|sin|schaden?|siniestro|sinistro|dossier|file|case)"
        r" ?(id|no|nr|nbr|num|number|numero|nummer|ref|reference|key)\b"
        r"|\b(id|n|no|num|numero|ref|reference) (d[eui]l? )?(claim|sinistr[eo]|dossier|siniestro)",
        r"^(claim|sinistre|schaden|dossier|id|ref|reference)$",
        r"^(?!.*(polic|contra|member|client|customer|trans|payment|line|row|vertrag))"
        r".*\b(id|no|nr|num|number|numero|nummer|ref|key)\b",
    ),
    "origin": (
        r"\b(origin|accident|acc|loss|occurr?ence|occurred|incident|injury|dol|ay|surv\w*|"
        r"schaden(datum|tag|jahr)|anfall\w*|unfall\w*|ocurrencia|accadimento|schadedatum)",
        r"\b(program|underwriting|uw|uwy|uy|policy year|souscription|exercice|zeichnung\w*)",
        r"\b(sinistre|claim|siniestro|sinistro|event)\b|^(year|annee|jahr)$",
    ),
    "underwriting": (r"\b(underwriting|uw|uwy|uy|policy year|souscription|zeichnung\w*)",),
    "reported": (
        r"\b(report|rept|rpt|notif|advis|declar|decl\b|meld|aviso|denuncia)",
        r"\b(open|ouverture|regist|received)",
    ),
    "closed": (r"\b(clos|clot|settle|final|fin\b|abschluss|schliess|erledig|cierre|chiusura)",),
    "date": (
        r"\b(eval|valuation|snapshot|as (of|at)|asof|arrete|inventaire|situation|vue|stichtag|"
        r"bewertung|trans|txn|movement|mouvement|pay|paid|paiement|reglement|book|posting|"
        r"accounting|compta|buchung|zahlung|pago|pagamento|calendar)",
        r"^(date|datum|fecha|data|period|periode|month|quarter)$",
    ),
    "dated": (r"date|datum|fecha|\b(dt|day|tag|dol|period|periode|month|mois|as of)\b",),
    "paid": (
        r"\b(paid|pay|payments?|payes?|paiements?|regles?|reglements?|\w*zahlung\w*|\w*zahlt|"
        r"pagado|pagos?|pagato|betaald)\b",
        r"\b(amount|amt|montant|betrag|importe|importo|bedrag|cost|cout|agg|settlement)\b",
    ),
    "incurred": (r"\b(incurred|inc|incd|charges?|encourus?|\w*aufwand|incurrido|schadelast)\b",),
    "case": (r"\b(\w*reserves?|res|rsv|provisions?|psap|outstanding|os|o s|\w*ruckstellung)\b",),
    "recovery": (
        r"\b(recov\w*|recours|salvage|subro\w*|sauvetage|regress\w*|recobros?|refunds?)\b",
    ),
    "component": (
        r"\b(indemni\w*|expenses?|exp|alae|dcc|fees?|legal|medical|med|defen[cs]e|frais|"
        r"honoraires|\w*kosten|entschadigung|gastos|spese)\b",
        r"\b(loss|damages?|bi|pd|principal|other|costs)\b",
    ),
    # Another view of money that a further column may hold too.
    "restated": (
        r"\b(net|gross|ceded|reins\w*|ri|ytd|mtd|qtd|itd|to date|cum\w*|prior|previous|opening|"
        r"initial|local|original|base|converted|eur|usd|gbp|chf|change|movement)\b",
    ),
    "not booked": (
        r"\b(ceded|reins\w*|ri|ibnr|ultimate|ult|prior|previous|opening|initial|expected|claimed|"
        r"billed|ytd|mtd|qtd|vat|tax|interest|debit|credit)\b",
    ),
    "measurement": (
        r"\b(count|cnt|nb|days?|lag|delay|rate|ratio|pct|percent\w*|share|factor|flag|indicator|"
        r"seq\w*|time|duration|latitude|longitude|lat|lon)$|^(number|nb|no|days) ",
    ),
    "claim": (r"\b(claims?|loss(es)?|sinistres?|schaden|damages?|severity)\b",),
    "reference": (
        r"\b(id|no|nr|nbr|num|number|numero|nummer|ref|key)$|^(policy|police|contra\w+)$",
    ),
    "part": (
        r"\b(coverage|cover|garantie|deckung|claimant|sub ?claim|feature|peril)\b(?! (age|state))",
    ),
    "company": (r"\b(company|entity|subsidiary|societe|gesellschaft|carrier|insurer)\b",),
    "type": (
        r"\b(trans\w*|txn|trx|movement|mvt|entry|posting|booking|payment|pay|amount|cost|financial)"
        r" ?(type|typ|code|cd|kind|category|class|status)\b|\b(buchungs|bewegungs|zahlungs)art\b"
        r"|\b(type|nature|code) (d[eu]? ?)?(mouvement|operation|transaction|reglement)"
        r"|^(dr ?cr|d ?c|debit credit|sens)( \w+)?$",
        r"\b(type|typ|kind|nature|art|tipo|category)\b",
    ),
    "sum insured": (r"\b(insured|assuree?s?|limit|premium|prime|salary|wage|salaire|\w*summe)\b",),
    "total": (r"\b(total|totale|tot|gross|gesamt\w*|cumul\w*)\b",),
    "status": (
        r"^(?!.*(marital|employ|policy|famil)).*(status|statut)\b",
        r"^(claim )?(state|open|closed)$|^(etat|estado|stato)( d\w+ (sini\w+|dossier))?$",
    ),
    "incumbent": (
        r"\b(segment\w*|reserving|lob|line of business|branche|sparte|ramo)\b",
        r"\b(coverage|cover|garantie|line|class|product|produit|portfolio|peril)\b",
    ),
    "outcome": (
        r"\b(paid|pay|payments?|paye|paiement\w*|regle\w*|\w*zahlung\w*|incurred|charges?|"
        r"\w*aufwand|reserves?|provisions?|psap|\w*ruckstellung|outstanding|os|ibnr|ultimate|ult|"
        r"estimate|recover\w*|recours|salvage|subrog\w*|settle\w*|clos\w*|clot\w*|final\w*|fin|"
        r"reopen\w*|open|status|statut|duration|duree|op time|costs?|cout|expenses?|alae|fees?|"
        r"severity|large|nil|outcome|verdict|litigat\w*|denied|days lost|dev|development|lag)\b",
    ),
    "exposure": (
        r"\b(insured|assuree?s?|deductible|deduct|excess|franchise|selbstbehalt|limit|premium|"
        r"prime|salary|wage|salaire|value|valeur|\w*summe)\b",
    ),
    "quantity": (r"\b(age|alter|edad|count|nb|years|size|weight|power|km|miles|score|delay)\b",),
    "code": (r"\b(code|cd|type|class|cat|category|group|zone|region|zip|post\w*|part|lob|id)\b",),
    "personal": (
        r"^(name|nom)$|\b((first|last|full|claimant|insured|driver) name|surname|prenom|address|"
        r"adresse|e ?mail|phone|telephone|ssn|iban|birth|naissance)\b",
    ),
}
_CLOSED = (
    r"c|cl|clsd|f|closed?\b.*|clos|clo?ture.*|ferme.*|termine.*|sans suite|settled.*|final.*|"
    r"(ab)?geschlossen|erledigt|cerrado|chiuso|gesloten|withdrawn|declined|denied"
)


def plain(text: str) -> str:
    """Lower-case words without accents: "DateDeClôture" and "date_de_cloture" are the same."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)|(?<=[A-Za-z])(?=\d)", " ", letters)
    return " ".join(re.findall(r"[^\W_]+", spaced)).casefold()


def hint(header: str, role: str) -> int:
    """How strongly a header suggests a role; 0 if not at all."""
    patterns, words = _HINTS[role], plain(header)
    found = (len(patterns) - k for k, pattern in enumerate(patterns) if re.search(pattern, words))
    return next(found, 0)


def money_kind(header: str) -> str | None:
    """What a header says of its money: a key of [movements], "recovery", "amount" or "unclear".

    None if the header does not suggest an amount of a claim.
    """
    kinds = {
        "incurred": hint(header, "incurred"),
        "recovery": hint(header, "recovery"),
        "case_reserve": hint(header, "case"),
        "paid": hint(header, "paid") > 1,
    }
    if re.fullmatch(r"total|sum|estimate|costs|((trans\w*|movement) )?value", plain(header)):
        return "amount"
    if not any(kinds.values()) and hint(header, "exposure"):
        return None
    kinds["paid"] |= hint(header, "component") > 1
    kinds["amount"] = hint(header, "paid")
    # A recovery that is only expected is neither received nor a case reserve.
    if hint(header, "not booked") or (kinds["recovery"] and kinds["case_reserve"]):
        return "unclear"
    return next((kind for kind, is_named in kinds.items() if is_named), None)


def type_meaning(value: str) -> str | None:
    """What a transaction type seems to mean, as movements.types would say it."""
    if re.search(r"\b(void\w*|cancel\w*|annul\w*|storn\w*)", plain(value)):
        return "?"
    kind = money_kind(value)
    return {"unclear": "?", "amount": None}.get(kind or "", kind)


def means_closed(status: str) -> bool:
    return re.fullmatch(_CLOSED, plain(status)) is not None
