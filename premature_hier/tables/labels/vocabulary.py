"""The words that publishers use, as data.

Every entry is a regular expression for whole words, matched against text without case, accents or
punctuation. English, Spanish, Portuguese, French, Italian and German are covered, with the
commonest words of other European and East Asian languages, and the codes of Eurostat, the UN and
WHO. To teach the reader a word, add it here. The words for the sexes are in `sexes`.
"""

# The first entry that matches wins, so "total years lived" stands before "years lived".
MEASURES = {
    "ignore": [
        r"lower|upper|low|high|orig|ci|se|std|standard error|margin of error|confidence|variance",
        r"healthy|disability|probsurv|survival (ratio|probability|rate)|prospettive",
        r"probabilit\w+ (of surviv\w+|de survie|di sopravvivenza)|uberlebenswahrscheinlichkeit",
        r"probabilidad\w* de (superviv|sobreviv)\w+|(relacion|razao) de (superviv|sobreviv)\w+",
    ],
    "ax": [
        r"average (number of )?(person )?years lived (in|by|between)|fraction of (the )?last",
        r"average (length of survival|number of years lived$)|separation factor",
        r"promedio de anos vividos|factor de separacion|fator de separacao",
    ],
    "ex": [
        r"life ?expectanc(y|ies)|expectation of life|lifexp|life exp|life 0+35",
        r"(remaining|expected) (years of life|lifetime)|average remaining",
        r"esperanzas? de vida|(esperanca|expectativa) de vida|esperance de vie|speranza di vita",
        r"lebenserwartung|levensverwachting|(aterstaende )?medellivslangd|기대여명",
        r"forventet (gjenstaende )?levetid|middellevetid|trwanie zycia|nadeje doziti|平均[余餘]命",
    ],
    "Tx": [
        r"(total|cumulative) (number of )?(person |life )?years( lived)?|years lived (above|after)",
        r"totpylived|life 0+34|tiempo por vivir|total de anos vividos|anos por vivir",
        r"anos (vividos a partir|completos apos)",
        r"annees (vecues )?(cumulees|a vivre)|cumul\w* des? annees",
        r"retrocumulat\w+|zu durchlebende\w*|총생존년수",
    ],
    "Lx": [
        r"(person |life )?years lived|stationary population|pylived|life 0+33",
        r"anos (persona )?vividos|(poblacion|populacao) estacionaria|pessoas anos",
        r"annees (de vie )?vecues|population stationnaire|anni vissuti|durchlebte\w*",
        r"average number alive|stationare bevolkerung|정지인구|定常人口",
        r"sobreviventes entre",
    ],
    "qx": [
        r"(probabilit(y|ies)|risks?|chance) of (dying|death)",
        r"(death|mortality) (probabilit\w+|risks?)",
        r"probdeath|life 0+30|probabilidad\w* de (muerte|morir|morte|morrer|fallec\w+|obito)",
        r"riesgo de muerte|quocientes? de mortalidade|quotients?( de mortalite)?",
        r"probabilites? de (deces|mourir)|probabilita di morte|sterbe ?wahrscheinlichkeit\w*",
        r"sterftekans\w*|dodsrisk\w*|사망확률",
    ],
    "mx": [
        r"(death|mortality) ?rates?|rate of mortality|asdr|life 0+29",
        r"tasas? (\w+ )?de mortalidad|taxas? (\w+ )?de mortalidade|taux de (mortalite|deces)",
        r"tass[oi] (\w+ )?di mortalita|sterbe(rate|ziffer)n?|mortalitatsraten?",
    ],
    "dx": [
        r"number ?(of people )?dying|life table deaths|life 0+32",
        r"defunciones (teoricas|de la tabla)",
        r"deces de la table|obitos da tabua|overledenen tafelbevolking",
    ],
    "lx": [
        r"survivors?|surviving|survivorship|(left|number) alive|number (of lives|living)|life 0+31",
        r"s(uper|obre)vivi?entes|survivante?s?|sopravviventi|uberlebende|levenden|kvarlevande",
        r"overlevende|dozywajacych|생존자|生存[数數]",
    ],
    "exposure": [
        r"exposures?|exposed to risk|at risk|person years|(mid year|mean|average) population",
        r"exposicion|exposicao|exposition|esposti|esposizione|risktid|pops?|popn",
    ],
    # Either the table's dx or observed deaths: the other columns decide.
    "deaths": [
        r"deaths?|defunciones|muertes|obitos|mortes|deces|decessi|morti|gestorbene|sterbefalle",
        r"todesfalle|overledenen|antal doda|n?dths|ndeaths|fallecidos|fallecimientos|사망자수?",
        r"doda|d[oø]de|kuolleet|zgony|zemreli|umrli|умершие|умерло|olum sayısı",
        r"死亡(人?[数數]|人口)",
    ],
}
PEOPLE = r"population|poblacion|populacao|popolazione|bevolkerung|einwohner|residents|inhabitants"
PEOPLE += r"|bevolking|befolkning|folkmangd|ludnosc|obyvatel|население|nufus|人口|인구수?"
# Beside one of these words, deaths and people are no counts.
RATES = (
    r"rates?|rt|crude|adjusted|standardi[sz]ed|percent\w*|pct|pc|shares?|proportions?|fractions?|"
    r"ratios?|cumulative|(per|por|pour|pro|je) ?(1\d*|cent|mil\w*|hundred|thousand|capita)\w*|"
    r"tasas?|taxas?|taux|tass[oi]|\w*ziffern?|\w*raten|sterberate|porcent\w+|pourcent\w*|prozent|"
    r"anteil"
)
NOT_OBSERVED = r"expected|excess|standard|ylls?|ylds?|dalys?|lost|weights?|incidence|prevalence"
NOT_OBSERVED += r"|(average|mean|median) age"
BOUND = (
    r"((deaths?|val|number|count|ui|ci|95) ?)*"
    r"((?P<lower>lower|low|lo|lcl|lci)|upper|high|hi|ucl|uci)"
    r"( ?(bound|limit|ui|ci|95|confidence|uncertainty|interval|deaths?))*"
)
COUNTS = r"(number|count|n|nr|no|persons?|numero|nombre|anzahl|cuenta|cantidad)s?"
# The letter before an age in a heading: d85 and d85p are deaths.
AGE_PREFIXES = {"d": "deaths", "m": "mx", "p": "exposure", "e": "exposure"}

# The letter of q(x), nqx or qx. A capital L is told apart before case is dropped.
SYMBOLS = {"m": "mx", "q": "qx", "a": "ax", "l": "lx", "d": "dx", "t": "Tx", "e": "ex"}
SYMBOLS |= {"s": "Sx", "p": "ignore"}

# Headings of the columns that label rows. These match a whole heading, and the first one wins.
KEYS = {
    "value": [
        r"fact ?value ?numeric|numeric|obs value|values?|val|valor|valeur|valore|wert",
        "wartosc|hodnota",
    ],
    "width": [r"width|n|age (grp |group )?(span|width|interval length)|age int|interval width"],
    "age_unit": [
        r"(detail )?age (units?|type)|units? of age|edad (tipo|unidad)|cod (edad|idade)",
        r"(tipo|tiempo|uni|unidade?( de medida)?) ?(de )?(edad|idade)|perdif",
    ],
    "age": [
        r"x|((exact|completed|attained|single( year)?|five year|ten year|vollendetes|genaues) )?"
        r"(ages?|edad(es)?|idades?|eta|alter(sjahre?|sgruppen?|sklassen?)?|leeftijd|alder)"
        r"( (x|n|to|1|in|en|em|de|years?|anos|ans|anni|annees|jahren?|groups?|grp|class|band|"
        r"interval|range|start|from|name|label|code|last|birthday|exacte?|exactas?|exatas?|simples?|"
        r"declarad[ao]|cumplid[ao]s?|revolues?|atteint|op 31 december|recode|"
        r"at (time of )?death))*",
        r"(grupos?|groupes?|class[ei]|tranches?|faixas?|fascia) (d\w? )?(edad|idade|age|eta)\w*",
        r"agegroup|agegrp(start)?|(start|lower) age|eta e classi di eta|single year of age",
        r"detail age|edad cant|startage|grup ?edad|faixa etaria( \w+)?|연령( \d+세 )?별?|각세별",
        r"grupo etario|edadif|ika|wiek|vek( txt)?|eletkor|возраст|yas( grubu)?",
        r"年[齢龄齡](階級|组|別)?",
    ],
    "sex": [
        r"(sex|gender|sexo|sexe|sesso|genero|geschlecht|geslacht|kon|p[lł]ec)( name| label| code)?",
        r"k[jø]+n+|sukupuoli|pohlavi( txt)?|cinsiyet|пол|性[别別]|성별|(cd|glosa) sexo?",
    ],
    "year": [
        r"(calendar |reference |ref )?(years?|yr|time|periods?|date)"
        r"( period| label| code| name| id)?",
        r"anos?|annees?|anno|jahre?|jaar|ar|period[oe]s?|perioden|zeit(raum)?|periode de reference",
        r"(birth )?cohort|year of birth|seleziona periodo|시점",
        r"(year|date) of (death|registration|occurrence)|(death|registration) (year|date)",
        r"dtobito|dod",
        r"(ano|anio|annee|fecha|data|date) ?(d[eou] )?(obito|def\w*|deces|fall\w*|ocu\w*)|anio",
        r"(current )?data year|nr year|vuosi|rok|год|yıl|年[份次別]?|時間軸|연도",
    ],
    "from": [r"year ?1|(start|first|from) year|year (start|from)"],
    "until": [r"year ?2|(end|last|to) year|year (end|to)"],
    "population": [
        r"(population|pop|country|location|region|area|geo|geography|state|province|territory|"
        r"entity|nation|place|county|ref area|reference area|country or area)"
        r"( ?(name|label|code))?",
        r"name|iso ?3?( code)?|cntry|geopolitical entity.*|region subregion country or area",
        r"pais(es)?|provincias?( de \w+)?",
        r"comunidad\w*.*|entidad\w*|estado|regiao|uf|pays|departement",
        r"geographie|paese|territorio|regione|ripartizione|land|bundesland|gebiet|regio s",
        r"municipios?|municipality|(brasil e )?unidade da federacao|departamento|canton|kommun",
        r"fylke|kraj|local authority( name)?|area of usual residence( name)?",
        r"wojewodztwo|prefecture|регион|都道府県|地区|시도별?",
    ],
    "measure": [
        r"(indicator|measure|variable|element|function|gho) ?(name|code)?|indic de|funciones",
        "表章項目",
    ],
    "unit": [r"(metric|units?|uom)( name| label| of measure)?"],
    "omissions": ["omissions"],
    "stratum": [
        r"race|ethnicity|education|(hispanic )?origin|income|(.* )?(quint|dec)ile|variant|scenario"
    ],
    "cause": [
        r"(.* )?(causes?|icd ?\d*|cie ?(10)?|cid ?(10)?|causas?|(todes)?ursachen?|diseases?)( .*)?",
        r"(.* )?cod|causa ?(bas\w*|\d)|ucod|diagnos\w+|diag ?1|injury (intent|mechanism.*)",
        r"doodsoorza\w+|d[oø]ds(orsak|arsa[gk])\w*|przyczyn\w+ zgon\w+|死因|사망원인별?",
    ],
    "ignore": [
        r"(.* )?(flags?|status|notes?|footnotes?|comments?|remarks?|symbol|type|source|modified)",
        r"(obs|conf|unit|uom|scalar|parent|is ?latest|date|last|sort|data source|structure)( .*)?",
        r"fact (value (?!numeric$).*|comments)|(.* )?(id|qf?)(?<!^q)|index|row( number)?|unnamed.*",
        r"parent\w+|\w+(type|code)|factvalue(?!numeric$)\w+|datemodified",
        r"dataflow|freq\w*|decimals|dguid|vector|coordinate|terminated|language|action",
        r"open interval|mid period|publish ?state.*|statistik \w+|(.* )?code",
        r"loc type name|display value|rank(ing)?|rang|certificate( number| no)?|serial( number)?",
    ],
}

CODES = r"codes?|ids?|iso ?\d?"
# Over numbers, "Cause" heads their codes, and "Heart disease" heads that cause's deaths.
NUMBERED_CAUSES = r"(underlying |ucd )?(cause|causa|icd|cod|disease)( .*|\d+)?|.*ursache"
# "Total", whatever it is the total of.
TOTAL = (
    r"total[et]?|totaal|insgesamt|gesamt|zusammen|ensemble|i alt|yhteensa|ogo[lł]em|razem|celkem|"
    r"osszesen|toplam|всего|総数|[总合總][计計]|계|합계"
)
ALL_CAUSES = (
    rf"{TOTAL}|all|overall|grand total|total (general|geral)|(total|all) deaths|a r v y|"
    r"((\d+|[ivx]+|a00 [yz]\d\d) )*"  # a list's numbers, chapters or codes may come first
    r"((total )?(all|any) causes?( of death| combined| mortality)?( icd( \d+)? all)?|"
    r"todas las causas|"
    r"todas as causas|toutes( les)? causes( confondues)?|tutte le cause|alle (todes)?ursachen)|"
    r"(total )?(all causes )?(of death )?a00 [yz]\d\d( excl.*)?"
)
# These mean both sexes only where they stand alone.
TOTALS = rf"{TOTAL}|all|(all )?persons|total population"
# Of an age or a sex.
UNSTATED = (
    r"not (stated|specified|reported|known|recorded)|unknown|unspecified|undetermined|missing|unk|"
    r"un(stated|allocated|assigned)|not (allocated|assigned|given)|no fixed (abode|address)|"
    r"n[/.]? ?s\.?|no (consta|especificad[ao]|declarad[ao])|desconocid[ao]|ignorad[ao]|ign|"
    r"se ignora|sin (especificar|informacion|datos?)|indeterminad[ao]|"
    r"nao (informad|declarad)[ao]|"
    r"inconnue?|non (declare|precise|indicat[ao])|ignot[ao]|unbekannt|ohne angabe|onbekend|okand|"
    r"ukjent|uoplyst|tuntematon|nieznany|nezjisteno|bilinmeyen|неизвест\w+|не указан|不[詳详]|미상"
)

_PER = r"(per|por|pour|je|pro|x|promedio por)"
UNITS = {
    100_000: rf"{_PER} (100 ?000|cien mil|cem mil|hundred thousand)",
    10_000: rf"{_PER} 10 ?000",
    1_000: rf"{_PER} (1 ?000|mill?e?|thousand|tausend)|promille",
    100: rf"{_PER} (100|cent|ciento|cento)|percent|prozent",
}
# Counts that are written in thousands or millions. After "per", the same words make a rate.
MULTIPLES = {
    1_000: r"(?<!\d )(?<!nearest )(thousands?|000s?|1 ?000s?$|(in|en|x) 1 ?000s?$|1 ?000s|"
    r"miles|milhares|milliers|migliaia|tausend|tsd|x1 ?000$|"
    r"1 ?000 (persons|people)$|(?<=populacao )mil)",
    1_000_000: r"(?<!\d )(millions?|millones|milhoes|milioni|millionen)",
}
# A note states a unit only so: "Thousands of deaths were registered late" does not.
IN_MULTIPLES = r"\b(in|en|em|x|units?|unidade?|unite|einheit) \w+|000|^(\w+ ){0,2}\w+$"
ROUNDED = r"nearest|separat\w+|rounded to|thousands of deaths (were|are)"

# What marks a title's line as the name of the table, and as a note beneath one.
TABLE_WORDS = (
    r"life ?tables?|mortality|tablas?|tabuas?|tables? de|tavol[ae]|\w*sterbetafel\w*|"
    r"overlevingstafels?|livslangdstabell"
)
NOTE_WORDS = (
    r"sources?|notes?|notas?|n b|fuentes?|fontes?|quelle|footnotes?|copyright|how to cite|"
    r"doi|https?|www|stand|last (modified|updated?)|(released?|published|updated|revised)|"
    r"(exported|generated|downloaded|extracted|printed|created|prepared|retrieved|accessed)|"
    r"data extracted|methods protocol|donnees provisoires"
)
# What limits the meaning of a table's numbers, in a title or beside a year.
PROVISIONAL = r"provisional\w*|prelimina\w+|provisoires?|provisori[oa]s?|provvisori\w*|vorlaufig\w*"
PART_YEAR = (
    r"(partial|parcial\w*|partiel\w*)(?= (year|data|\d)|$)|da[td]os parcia\w+|"
    r"year to date|ytd|en lo que va de ano|(first|second|1st|2nd) half|"
    r"(first|second|third|fourth|last|[1-4]\w\w) quarter|(q[1-4]|h[12]) \d{4}|"
    r"\d{4} (q[1-4]( (to )?q[1-4])?|h[12])$|(winter|spring|summer|autumn) \d{4}|"
    r"(primer\w*|premier|segundo|second|tercer\w*|[1-4]\w{0,3}) (se|tri)mestre|"
    r"(erstes|zweites|[1-4]) (halbjahr|quartal)|"
    r"([1-9]|1[01]|three|six|nine) months (of(?! (age|life))|end(ed|ing)|to(?! \d+ [ym]))|"
    r"(weeks?|semanas?|semaines?|kw) (?!0?1 (\w+ )?5[23])\d\d? (\w+ )?\d\d?"
)
WHOLE_YEAR = r"q1 (\d{4} )?(to )?q4|(years?|(12|twelve) months) (end(ed|ing)|to(?! date)|up to)"
UNTIL = r"to|through|until|a|al|au|bis"
# With these words, a note that names some months says that the table has no others.
LIMITING = r"only|cover\w*|refers?|partial|up to|solo|apenas|seulement|nur"
NO_LONGER = r"no longer|not provisional|replac\w+|supersed\w+|previous\w*"
# Beside a period of several years, these say that the deaths are not its sum.
ONE_YEARS = (
    r"(average|mean) (annual|yearly)|(annual(i[sz]ed)?|yearly) (average|mean)s?|per (year|annum)|"
    r"(\w+ year|period) averages?|(average|mean)(?= (number|deaths|population|of \d|\d{4}))|"
    r"(?<=\d{4} )(average|mean)$|(promedio|media|moyenne) (anual|annu\w+)|(por|al) ano|par an|"
    r"pro jahr|(jahres)?durchschnitt\w*|jahresmittel"
)
PERSON_YEARS = r"exposures?|expos[ei]\w+|esposizione|risktid|person years?|summed|sum of"
MONTHS = [
    r"jan(?:uary?|vier|eiro)?|ene(?:ro)?|gen(?:naio)?",
    r"feb(?:ruary?|rero|braio)?|fev(?:r|rier|ereiro)?",
    r"mar(?:ch|zo?|co|s)?|mrz",
    r"apr(?:ile?)?|a[bv]r(?:il)?",
    r"mayo?|maio?|mag(?:gio)?",
    r"jun(?:e|io?|ho)?|juin|giu(?:gno)?",
    r"jul(?:y|io?|ho)?|juil(?:l|let)?|lug(?:lio)?",
    r"aug(?:ust)?|ago(?:sto)?|aout?",
    r"se[pt]t?(?:ember|i?embr[eo])?",
    r"o[ck]t(?:ober|[ou]bre)?|out(?:ubro)?|ott(?:obre)?",
    r"nov(?:ember|i?embr[eo])?",
    r"d[ei][cz](?:ember|i?embr[eo])?",
]
# The day on which a population was counted, where that is not the middle of its year.
TURN_OF_YEAR = (
    r"31 12 \d{4}|0?1 0?1 \d{4}|(0?1(st|er)? (de )?(jan|ene|gen)|31(st)? (de )?d[ei][cz])\w*"
)
ANY_MENTION = (
    r"any mention|mention(ed|s)? (of|on)|multiple causes?|contribut(ing|ory) causes?|"
    r"deaths involving|causas? (multiples?|multiplas?|asociadas?)|causes (multiples|associees)"
)
# A title or a heading that names one of these is of that cause alone, unless it says otherwise.
CAUSES = (
    r"cancers?|neoplas\w+|tumou?r\w*|krebs\w*|suicid\w+|suizid\w*|homicid\w+|covid( 19)?|"
    r"diabet\w+|diseases?|enfermedad\w*|doencas?|maladies?|malatti[ae]|krankheit\w*|stroke|"
    r"\w*vascul\w+|accident\w*|acidentes?|injur(y|ies)|drugs?|overdoses?|alcohol\w*|poisonings?|"
    r"influenza|pn?eumonia|tuberculos\w+|hiv|aids|malaria|dementia|avoidable|preventable|"
    r"maternal (deaths|mortality)"
)
# Matched against the text as it is written, since a capital would begin a place or a source.
DEATHS_FROM = (
    r"\b[Dd]eaths (from|due to|caused by|attribut\w+ to) "
    r"(?!(the|an?|all|any|each|every|selected|leading|major|causes?|vital|civil|ages?|birth)\b)[a-z]"
)
EVERY_CAUSE = (
    r"all causes?|including|incluye\w*|y compris|classification|(burden of|for) diseases?|"
    r"centers?|institutes?|regist(ry|er)|eliminat\w+|deleted|a00 [yz]\d\d"
)
# Over the other dates and the counts in death records.
BIRTH = r"birth|born|cohort|\w*nac\w*|\w*nasc\w*|\w*naiss\w*|geburt\w*"
REGISTRATION = r"regis\w*|insc\w*|report\w*|data year"
OF_A_PERSON = rf"^names?$|{BIRTH}|nationality|citizen\w*|(sur|fore|first ?|last ?)names?|address"
AREAS = (
    r"countr\w+|count(y|ies)|regi\w+|areas?|states?|provinc\w+|districts?|distrit\w+|wards?|tracts?|"
    r"municip\w+|depart\w+|authority|[lm]soa\w*|comun\w+|commun\w+|kommun|canton|uf|geo\w*"
)
WEIGHTS = r"deaths|weights?|freq(uency)?|defunciones|obitos|cuenta|casos"
SUBGROUPS = (
    r"(non )?hispanic( white| black| asian)?|(non )?(maori|indigenous)|"
    r"(white|black|asian)(?= (males|females|population|people|persons|(wo)?men|americans|adults))|"
    r"(african|asian|native) americans?|latin[oax]s?|pacific islanders?|first nations|inuit|"
    r"aboriginal|american indians?|urban[ao]?|rural|"
    r"(foreign|native|overseas) born|(never )?married|widowed|divorced|(im)?migrants|veterans|"
    r"in (hospitals?|(care|nursing) homes?|prisons?|custody)|at home"
)
# What may stand before a colon and the population's name.
PLACE_LABELS = r"champ|ambito|cobertura|federacao"
# Before a country's name, these make it another place's.
PARTS_OF_PLACES = (
    r"new|nuevo|nov[ao]|(north|south|east|west)(ern)?|central|upper|lower|greater|outside|"
    r"excluding|except|without|non|northeast|northwest|southeast|southwest|rest"
)
NOT_THE_POPULATION = (
    r"\b(born|origin|citizens?|nationals?|immigrants?|from|statistics)( in| of)?$|-de-$"
)
OTHERS_AGES = r"mothers?|maternal|madre|mae|mere|mutter|fathers?|gestation\w*|onset|diagnosis"
# Words of a title or a sheet's name that are no part of a population's name.
FILLER = (
    r"tables?|tableau|tabla|tabela|tabelle|cuadro|sheet|hoja|feuil\w*|foglio|planilha|blad|"
    r"data|datos|dados|donnees|daten|national|period|cohort|complete|abridged|annual|contents?|"
    r"continu\w+|conclus\w+|number|years?|anno|ano|ages?|total|all|rates?|estimates?|results?|"
    r"report|export|provisional|final|draft|values?|statisti\w+|office|mortalit\w+|population|"
    r"sexo?s?|sexe|causes?|abreviad\w+|source|smooth\w*|\w*graduated|projected|observed|ambos|"
    r"stichtag|halbjahr|quartal|quarter|half|calendar|occurrences?|registrations?"
)

MISSING = {"", ".", "..", "...", "…", "-", "--", "–", "—", ":", "x", "/", "*", "**", "?", "#n/a"}
MISSING |= {"na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "np", "n.p.", "<na>", "·"}
MISSING |= {"suppressed", "not applicable", "not available", "missing", "unreliable"}
MISSING |= {"#ref!", "#div/0!", "#value!", "#name?", "#num!", "#null!"}  # a spreadsheet's errors
WITHHELD = r"(<=?|≤) ?\d+|[0-5][-–](\d|10)|\[?[cs]\]?|\[x\]|\(\w\)|confidential"  # small counts
SECRET = r"^[csx]$|suppress|confidential|withheld|secret|geheim"  # in a flag or a note
NIL = {"", "-", "–", "—"}  # zeros, where the user says that zeros are left out
