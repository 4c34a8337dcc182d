"""What headers are called in English, French, German, Dutch and Spanish.

Patterns are searched in `text.words` of a header: lower case, no accents, one space between
words. German and Dutch join their words, so many patterns match inside a word.
"""

import re

from ev_station_advice.logs.tables.text import words


class Terms:
    """A kind of header: it has one of the `likely` terms and none of the `unlikely` ones."""

    def __init__(self, likely: str, unlikely: str | None = None) -> None:
        self._likely = re.compile(likely)
        self._unlikely = re.compile(unlikely) if unlikely else None

    def __call__(self, header: str) -> bool:
        header_words = words(header)
        if self._unlikely and self._unlikely.search(header_words):
            return False
        return bool(self._likely.search(header_words))


# Parts that several kinds of header share.
_ZONE = r"time ?zone|\btz\b|zeitzone|tijdzone|fuseau|zona horaria|\bhuso\b|utc offset"
_END = (
    r"\bend|ende?\b|end(time|date|zeit|datum)|stop|finish|(\b|fecha|hora|date|heure)fin(al\w*)?\b"
    r"|\beind|einde|eind(tijd|datum)"
    r"|beendet|termin(e|o|ad[oa])\b|d[ie]s?connec|deconnex|desconex|unplug"
    r"|plug(ged)? ?out|debranch|depart|abfahrt|a(b|us)(ge)?steck|getrennt|vertrek|ontkoppel"
    r"|afgekoppel|salida|\b(to|until|till|bis|tot|hasta|out|left)\b"
)
_PLUG_IN = (
    r"connect(ed|ion)|\bconnect\b|connexion|conexion|plug(ged)? ?in|branchement|arriv|ankunft"
    r"|(ein|an)(ge)?steck|verbunden|aankomst|aangesloten|llegada|entrada"
)
_START = (
    rf"start|begin|debut|demarr|inici|comienzo|aanvang|anfang|{_PLUG_IN}"
    r"|\b(from|von|van|vanaf|desde)\b|\b(time|check) in\b"
)
_SOC = (
    r"(\b|start|stop|end)so ?c(\b|start|stop|end)|state ?of ?charge|batter\w* (level|percent|%)"
    r"|(lade|akku|batterie)(zu)?stand|(etat|niveau) de (charge|batterie)|estado de carga"
    r"|nivel de bateria|laadtoestand|(batterij|accu)(niveau|percentage)"
)
_NO_TIME = (
    rf"{_ZONE}|{_SOC}|meter|zahler|compteur|contador|k?wh\b|card|\bid\b|reason|request|planned"
    r"|estimat|reserv|invoice|billing|contract|duration|duree|dauer|duur|duracion|user input"
)
_CLOCK_WORDS = r"time|heure|zeit|tijd|hora|hour|uhr|\buur\b"
_DATE_WORDS = (
    r"date|datum|fecha|\b(day|dt|jour|tag|dag|dia)\b|day\b|horodat|\b(created|when)\b"
    r"|\b(unix|epoch)"
)
_MONEY = r"cost|price|prix|preis|prijs|precio|cout|kost|tarif|\bfee\b|montant|betrag|bedrag|importe"
_METER = r"meter|zahler|compteur|contador|\bindex\b|lectura"
_READING = r"start|begin|debut|inici|initial|anfang|arriv|stop|\b(ende?|eind\w*|fin|final)\b|depart"
_SITE = (
    r"(\bsites?\b|location|standort|locatie|ubicacion|emplazamiento|emplacement|\bsitio\b"
    r"|\b(lieu|lugar|hub|garage|facility|depot|car park|ladepark|laadplein)\b)"
)
_NO_SITE = r"\b(mac|ip|mail|email|type|web|driver|user|customer|owner|host|count|power)\b"

# Times.
ZONE = Terms(_ZONE)
LOCAL = Terms(r"\blo[ck]aa?l|ortszeit")
START = Terms(_START, f"{_END}|{_NO_TIME}")
END = Terms(_END, _NO_TIME)
# The start or the end of anything, such as a meter's reading or a time zone.
ANY_START = Terms(_START)
ANY_END = Terms(_END)
# A time that is named as neither a start nor an end.
ANY_TIME = Terms(f"{_CLOCK_WORDS}|{_DATE_WORDS}", f"{_START}|{_END}|{_NO_TIME}|done|updat|modif")
CLOCK_WORD = Terms(_CLOCK_WORDS)
# "Idle time" is no time of day.
CLOCK_ALONE = Terms(r"^(local |utc )?(time|heure|(uhr)?zeit|tijd(stip)?|hora)\b(?! (idle|spent))")
# The port is held from plug-in to plug-out, which may be longer than the charging.
_WHOLE_STAY = r"session|sessie|sesion|transa[ck]|vorgang|visit|\bstay\b|occup|belegung"
PLUGGING = Terms(
    rf"{_PLUG_IN}|plug|depart|abfahrt|vertrek|salida|{_WHOLE_STAY}|total|park"
    r"|^(start|begin\w*|debut|inicio|ende?|stop|fin|einde?)( ?(date|datum|time|zeit|tijd))*( utc)?$"
)
_CHARGING = r"charg|lade|ladung|laad|carga|(energy|power) (transfer|flow|delivery|start|stop|end)"
CHARGING = Terms(_CHARGING, rf"{_WHOLE_STAY}|total")
_DURATION = (
    r"duration|duree|dauer|duur|duracion|\bstay\b|dwell|length|elapsed|standzeit|ladezeit|laadtijd"
    r"|(connect\w*|charg\w*|plug\w*|park\w*|session|total) ?(in )?time|time (connected|plugged)"
    r"|connectietijd|\btemps\b|\btiempo\b|\b(minutes|minuten|minutos|mins?|hours|seconds)\b"
)
_IDLE = r"idle|overstay|blocki|leerlauf|inacti|stilstand|\b(not|non|post|after) charg"
_NO_DURATION = rf"{_MONEY}|wait|request|available|limit|\bmax|\bsoc\b|\bk?wh?\b|start|\bend\b"
DURATION = Terms(_DURATION, f"{_NO_DURATION}|{_IDLE}")
# The parts of a stay.
_DONE = r"done|complete|\bfull|\bvoll\b|\bvol\b"
CHARGE_START = Terms(rf"(?=.*({_CHARGING})).*({_START})", rf"{_END}|{_NO_TIME}|{_WHOLE_STAY}")
CHARGE_END = Terms(rf"(?=.*({_CHARGING})).*({_END}|{_DONE})", rf"{_NO_TIME}|{_WHOLE_STAY}|plug")
CHARGE_DURATION = Terms(
    rf"(?=.*({_CHARGING}|\bactive)).*({_DURATION}|time charging)",
    rf"{_NO_DURATION}|{_IDLE}|{_WHOLE_STAY}|{_DONE}|stop",
)
IDLE_DURATION = Terms(_IDLE, rf"{_NO_DURATION}|amount|\bcharges?$|grace|[€£$%]")

# Energy.
ENERGY = Terms(
    r"\b[km]?wh\b|kwh|kilowatt|energ|consum|consom|verbrauch|verbruik|lademenge|strommenge"
    r"|\b(volume|usage|geladen|menge)\b",
    rf"{_MONEY}|{_READING}|request|needed|demande|wanted|capacit|kapazit|batter|saving|\bco 2"
    r"|\b(max\w*|min|avg|kw|unit|einheit|unite|eenheid|unidad|eur|usd|gbp)\b"
    r"|\b(per|pro|par|por)\b(?! (ses|charge|lade|carga))"
    r"|[€£$%]|solicit|angefordert|gevraagd|cumul|\bsoc\b",
)
WITH_UNIT = Terms(r"\b([km] ?)?wh?\b|kwh|watt|\b(min\w*|sec\w*|hours?|hh)\b")
ENERGY_UNIT = Terms(r"^(energ\w* )?(units?|einheit|unite|eenheid|unidad|uom)$")
_NO_SOC = r"k?wh\b|target|request|wanted|desired|planned|limit|\b(min|max)\b|\bziel|time$"
SOC_START = Terms(rf"(?=.*({_SOC})).*({_START}|initi|before)", f"{_NO_SOC}|{_END}")
SOC_END = Terms(rf"(?=.*({_SOC})).*({_END}|after)", _NO_SOC)
METER = Terms(
    rf"{_METER}|^({_READING}) (value|reading|register|wert|stand)s?\b", r"\b(id|serial|number)\b"
)

# Money.
_CURRENCY = r"([€£$¢]|\b(eur\w*|gbp|usd|chf|[nsd][oek]k|pln|p|c|ct|cents?|pence|[oø]re)\b)"
_TOTAL = r"(totale?|totaal|gesamt|all in)"
_TAKINGS = (
    r"paid|payment|revenue|income|billed|sales|turnover|umsatz|erlos|omzet|betaald|\bpaye|pagado"
)
_TAX = r"\b(tax\w*|vat|gst|hst|mw ?st|u ?st|btw|tva|iva|moms|mva|\w*steuer\w*)\b"
_WITHOUT = r"\b(ex|excl\w*|exkl\w*|before|pre|without|ohne|zzgl|hors|sin|net of)"
_WITH = r"\b(inc|incl\w*|inkl\w*|after|with|mit|con)"
_PERCENT = r"(\d+ )*(% )?"
_BEFORE_TAX = rf"{_WITHOUT} {_PERCENT}{_TAX}|{_TAX} excl|\bht\b|taxable"
_AFTER_TAX = rf"{_WITH} {_PERCENT}{_TAX}|{_TAX} (incl|inkl)|\bttc\b"
_NET = r"\b(net|neto|subtotal|sub total)\b|netto"
_GROSS = r"\b(gross|bruto?)\b|brutto"
# These only propose a column. What it is follows from its values.
MONEY = Terms(
    rf"{_MONEY}|{_TAKINGS}|{_TAX}|{_NET}|{_GROSS}|amount|gebuhr|entgelt|^{_TOTAL}$"
    r"|\b(fees|dollars|rate|charged|bill|summe?|frais|commission|discount|payout)\b"
)
_SURELY_MONEY = rf"{_MONEY}|fees|gebuhr|\brate\b|{_CURRENCY}"
NO_MONEY = Terms(
    r"\b(date|id|no|number|name|type|method|status|plan|cent(er|re)|code|tariffs|kw|km|miles)\b"
    rf"|^(?!.*({_SURELY_MONEY})).*(\b(time|minutes?|min|hours?|duration)\b|k?wh\b)"
    r"|kostenstelle|energy amount$|amount of|charg\w+ rate|saving|balance|reserv"
)
TAX = Terms(_TAX, f"{_BEFORE_TAX}|{_AFTER_TAX}")
BEFORE_TAX = Terms(_BEFORE_TAX)
AFTER_TAX = Terms(_AFTER_TAX)
# An amount may also be net of a card's fee.
NET = Terms(_NET)
GROSS = Terms(_GROSS)
# What a driver pays beside the energy
DRIVERS_FEE = Terms(
    r"idle|park|blocki|overstay|occupan|fixed|start|activation|\b(time|minutes?|min|hours?)\b"
    r"|\b(connection|session|flat|plug in) fees?\b"
)
PER_MINUTE = Terms(r"\b(per|pro|par|por) (min|h)|\b(rate|tarif+|price) (\w+ )?(min\w*|h|hour)$")
_DISCOUNT = r"discount|rabatt|refund"
DISCOUNT = Terms(_DISCOUNT)
NO_TAKINGS = Terms(
    rf"{_DISCOUNT}|roaming|commission|wholesale|purchase|exchange|\bfx\b|payout"
    r"|\b(process\w*|card|transaction|platform|payment|merchant|bank|psp|stripe) (fee|cost)s?\b"
)
# The whole of what was paid
TAKINGS = Terms(rf"{_TAKINGS}|\b{_TOTAL}", r"energ")
UNIT_PRICE = Terms(r"kwh|unit price|\brate\b|^tarif|arbeitspreis|unitaire|unitario")
CURRENCY = Terms(r"^(currency( code)?|wahrung|devise|valuta|moneda)$")

# Places. A tuple holds its kinds from the likeliest down.
SITE = Terms(
    _SITE,
    rf"{_NO_SITE}|a?d+res|city|zip|post|\b(lat\w*|lon\w*|lng|state|country)\b|{_ZONE}"
    r"|(site|location) .*(evse|connector|charger)",
)
ADDRESS = Terms(r"ad+res|direccion|anschrift|\b(street|strasse|straat)\b", rf"{_NO_SITE}|\b[23]\b")
TOWN = Terms(r"^(city|ville|stadt|ort|plaats|stad|ciudad|municipio|commune|place)$")
SITES = (SITE, ADDRESS, TOWN)
_ID = r"u?id|no|nr|number|nummer|numero|code"
IDENTIFIER = Terms(rf"\b({_ID})\b")
# "Site owner" and "location.last_updated" only say something about a site.
SITE_ITSELF = Terms(
    rf"(^|\b({_ID}|name|naam|nom|nombre) (\w+ )?){_SITE}$|{_SITE} ?({_ID}|name|naam)$"
    rf"|^(charg\w+|cdr) {_SITE}$"
)
# These describe a charger, and do not name one.
_NO_CHARGER_NAME = (
    r"type|typ\b|tipo|model|power|status|vendor|\bk?wh?\b|time|date|count|standard|format|capaci"
    r"|kapazit|rating|leistung|puissance|vermogen|potencia|volt|amper|manufact|owner|operator"
    r"|(location|ad+ress?e?|city|latitude|longitude)$"
)
STATION = Terms(r"station|estacion", _NO_CHARGER_NAME)
CHARGERS = (
    Terms(
        r"charger|charge ?(point|box)|charging point|\b(cp|cpid|evses?|pdc|borne|ccs)\b|ladepunkt"
        r"|saule|wallbox|laadpaal|laadpunt|cargador|punto de|point de",
        _NO_CHARGER_NAME,
    ),
    STATION,
    Terms(
        r"\b(bay|stall|dispenser|pillar|pedestal|equipment|asset|stellplatz)\b"
        r"|^(device|unit|space|post|pole|terminal|box) (id|no|nr|number|name)$"
        r"|^charg\w+ (device|unit|spot|post|pole|pile|column)( (id|no|nr|number|name))?$",
        _NO_CHARGER_NAME,
    ),
)
# Drivers are no chargers, though each also charges one car at a time.
UNKNOWN = Terms(
    r"^(?!column \d+$)",
    rf"{_NO_CHARGER_NAME}|{_MONEY}|user|driver|customer|card|rfid|token|vehicle|currency|saving"
    r"|account|member|employee|contract|badge|plate|\b(tag|vin|car|van|bus)\b|kunde|nutzer|fahr"
    r"|klant|client|usuario|vehicul|voertuig",
)
CONNECTOR = Terms(
    r"connector|connecteur|conector|\b(port|plug|socket|outlet|prise|stecker|anschluss|toma)\b",
    rf"{_NO_CHARGER_NAME}|\b(in|out)\b",
)
SOCKET = Terms(r"\b(ccs|connector|plug|socket|outlet)\b", r"charger|station")
SESSION = Terms(
    r"^(charg\w* )?(id|(session|sessie|sesion|transac\w*|transaktion|event|(lade)?vorgang)s?"
    r" ?(id|no|nr|number|nummer)?|id (de )?(session|sesion|transac\w*))$"
)

# Price files.
PRICE = Terms(
    rf"{_MONEY}|\b(lmp|lbmp|rrp|spp|mcp|pun|pvpc|rate)\b|spot|{_CURRENCY} ?(per )?[km]wh",
    r"congest|loss|volume|\b(type|area|zone|unit|id|load|demand)\b|standing|sequence",
)
PER_ENERGY = Terms(rf"({_CURRENCY}|{_MONEY}|\b(rate|per|pro|par|por)) ?[km]wh")
PLAIN_PRICE = Terms(r"price|prix|preis|prijs|precio", r"spot|market|ahead")
COST = Terms(
    rf"cost|cout|kost|montant|betrag|bedrag|importe|amount|\b(fee|charges?|{_TOTAL})\b",
    r"\b(load|demand|volume|generation)\b",
)
USAGE = Terms(r"consum|consom|verbrauch|verbruik|usage|kwh", r"\b[mg]wh?\b")
# "Total load" and "Total taxes" are not the whole price.
TOTAL = Terms(
    rf"^{_TOTAL}( {_CURRENCY})?$|^(?=.*\b{_TOTAL}).*({_MONEY}|\brate\b|{_CURRENCY} ?(per )?[km]wh)",
    r"(?<!inc )(?<!incl )(?<!including )\b(fees?|tax\w*|vat)\b|grid|net[zw]|lev(y|ies)|steuer"
    r"|abgabe|surcharge|congest|loss|standing",
)
NODAL_PRICE = Terms(r"\b(lmp|lbmp)\b|settlement point")
ANY_VALUE = Terms(r"^(value|valeur|wert|waarde|valor|mw)\b")
SALE = Terms(r"export|feed in|einspeis|teruglever|inject|excedent|\bsell")
PERIOD = Terms(
    r"\b(mtu|hours?|hr|he|heures?|stunden?|uur|horas?|period[eo]?|interval\w*|slot|zeitraum)\b",
    rf"{_MONEY}|repeat|flag|\b[km]wh\b",
)
HOUR = Terms(r"\b(hours?|hr|he|heures?|stunden?|uur|horas?)\b")
SERIES = Terms(r"zone|node|area|region|name|point|hub|location|country|gebiet|zona|pays|\bptid\b")
CURRENCY_OR_UNIT = Terms(r"unit|currency|einheit|wahrung|devise|eenheid|valuta|unidad|moneda")

# Solar output.
_POWER_UNIT = r"\b([km] ?)?w\b(?! h)|watts?\b(?! hour)"
_SOLAR = r"\bpv|solar|photovolt|generat|produ[ck]|yield|output|erzeug|ertrag|opwek"
POWER_UNIT = Terms(_POWER_UNIT)
SOLAR = Terms(_SOLAR)
OUTPUT = Terms(
    rf"{_SOLAR}|{_POWER_UNIT}|[km]?wh\b|^p$|power|energ|leistung|puissance|vermogen|potenc"
)
AFTER_INVERTER = Terms(r"", r"\bp?dc\b")
NO_OUTPUT = Terms(
    rf"{_MONEY}|{_CURRENCY} (per )?[km]wh|\bm 2\b|radia|capacity|factor|\btemp|wind|%|consum"
    r"|verbrauch|verbruik|\b(load|demand|import\w*|export\w*|battery)\b"
    r"|\bgrid\b(?! ms)"  # SMA's inverters call their own output "GridMs".
)

# A date in three columns.
YEAR = Terms(r"^(year|annee|jahr|jaar|ano)$")
MONTH = Terms(r"^(month|mois|monat|maand|mes)$")
DAY = Terms(r"^(day|jour|tag|dag|dia)$")
DATE_PARTS = (YEAR, MONTH, DAY)
